cw_test(waits)
cw_test(scorers)
