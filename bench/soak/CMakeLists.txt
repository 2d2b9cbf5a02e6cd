cw_bench(faulty_tagger)
