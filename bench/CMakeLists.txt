# cw_bench(NAME [libraries...]) builds NAME.c as build/bench/NAME.
function(cw_bench name)
  add_executable(bench_${name} ${name}.c)
  target_link_libraries(bench_${name} PRIVATE cw_internal ${ARGN})
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name}
                                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
endfunction()

cw_add_subfolders()
