cw_bench(latency PkgConfig::ZMQ)
