cw_test(propagators)
cw_test(trajectories)
cw_test(expression)
