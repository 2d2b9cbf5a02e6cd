add_executable(bench_clicks clicks.c)
target_link_libraries(bench_clicks PRIVATE cw_internal)
