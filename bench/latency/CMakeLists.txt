cw_bench(take_turns PkgConfig::ZMQ)
