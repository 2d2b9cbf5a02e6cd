cw_bench(stream)
