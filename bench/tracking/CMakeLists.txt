cw_bench(follow)
