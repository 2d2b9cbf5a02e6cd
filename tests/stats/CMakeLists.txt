cw_test(lags)
cw_test(waits)
cw_test(evaluators)
