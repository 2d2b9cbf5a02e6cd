# Static and free of third-party libraries, so that .ci/arm can run it from another architecture.
if(CMAKE_CROSSCOMPILING AND CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
  add_executable(check_neon check_neon.c)
  target_link_libraries(check_neon PRIVATE -static $<TARGET_FILE:cw_internal>)
  add_dependencies(check_neon cw_internal)
endif()
