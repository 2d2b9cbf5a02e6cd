cw_bench(coverage)
