cw_bench(posterior)
