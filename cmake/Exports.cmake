# A shared library exports what its public headers declare with CW_API, and nothing else. Hidden
# visibility alone is not enough: GCC exports every function that it clones for several processors.

# The calls of each past release keep its symbol version; all others get the coming release's. The
# loader then names the release that a program needs. Add a list here with each release.
set(CW_RELEASES 1.0 1.1)
set(CW_CALLS_1.0 cw_estimator_create cw_estimator_push cw_estimator_gap cw_estimator_read
                 cw_estimator_shift cw_estimator_reset cw_estimator_destroy cw_library_open
                 cw_library_close cw_run)
set(CW_CALLS_1.1 cw_estimator_elapse cw_estimator_push_pulsed cw_estimator_warning cw_fit_create
                 cw_fit_destroy cw_fit_read cw_fit_write_library cw_library_build cw_library_config
                 cw_library_detectors cw_library_import cw_library_name cw_library_period_ps
                 cw_library_range cw_library_unit cw_library_unknowns cw_library_window
                 cw_reader_close cw_reader_next cw_reader_open cw_reader_simulate cw_run_address
                 cw_run_close cw_run_loop cw_run_open cw_run_reset cw_run_shift cw_run_stop
                 cw_run_warning cw_task_cancel cw_task_create cw_task_destroy cw_task_progress
                 cw_task_warning cw_version cw_version_number)

function(cw_declared_calls result)
  set(calls "")
  foreach(header ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
    file(READ ${header} text)
    string(REGEX MATCHALL "\nCW_API [^(]*\\(" declarations "${text}")
    list(TRANSFORM declarations REPLACE "^.*[ *\n](cw_[a-z0-9_]+)\\($" "\\1")
    list(APPEND calls ${declarations})
  endforeach()
  set(${result} "${calls}" PARENT_SCOPE)
endfunction()

# cw_export(TARGET HEADERS...)
function(cw_export target)
  cw_declared_calls(calls ${ARGN})
  # From a static library the linker then takes what these need, and no more.
  list(TRANSFORM calls PREPEND LINKER:--undefined= OUTPUT_VARIABLE roots)
  set(script "")
  set(newest ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  list(REMOVE_ITEM CW_RELEASES ${newest})
  foreach(release ${CW_RELEASES})
    string(APPEND script "CLICKWISE_${release} {\n")
    foreach(call ${CW_CALLS_${release}})
      if(call IN_LIST calls)
        string(APPEND script "  ${call};\n")
      endif()
    endforeach()
    string(APPEND script "};\n")
    list(REMOVE_ITEM calls ${CW_CALLS_${release}})
  endforeach()
  # Only a build for ThreadSanitizer has any __tsan_*.
  list(JOIN calls ";\n  " calls)
  string(APPEND script "CLICKWISE_${newest} {\nglobal:\n  ${calls};\n  __tsan_*;\nlocal:\n  *;\n};\n")
  set(map ${PROJECT_BINARY_DIR}/${target}.map)
  file(CONFIGURE OUTPUT ${map} CONTENT "${script}" @ONLY)
  target_link_options(${target} PRIVATE ${roots} LINKER:--version-script=${map} LINKER:--as-needed)
  set_target_properties(${target} PROPERTIES VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR} LINK_DEPENDS ${map})
endfunction()
