cw_bench(bare_decode)
