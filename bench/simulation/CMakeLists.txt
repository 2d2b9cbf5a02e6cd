cw_bench(clicks)
