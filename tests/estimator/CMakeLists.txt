cw_test(distance SOURCES distance_simde.c)
cw_test(accept)
cw_test(numerics)
cw_test(library_file)
cw_test(sequences)
cw_test(tracker)
cw_test(estimator)
# Counts the allocations of the real-time calls.
target_link_options(test_estimator PRIVATE
                    -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc)
