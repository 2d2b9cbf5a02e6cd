cw_test(bits)
cw_test(fold)
cw_test(ring THREADED)
cw_test(sift)
