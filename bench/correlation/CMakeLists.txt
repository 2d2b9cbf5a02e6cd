cw_bench(pairs)
