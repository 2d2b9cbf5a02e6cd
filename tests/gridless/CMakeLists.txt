cw_test(hazards)
cw_test(sampler)
cw_test(vectors)
cw_test(modes)
