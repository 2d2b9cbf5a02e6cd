cw_test(distance SOURCES distance_simde.c)
set_source_files_properties(distance_simde.c PROPERTIES COMPILE_OPTIONS -Wno-psabi)
cw_test(accept)
cw_test(estimator)
# Counts the allocations of the real-time calls.
target_link_options(test_estimator PRIVATE
                    -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc)
