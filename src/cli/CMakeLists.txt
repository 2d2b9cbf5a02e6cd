# Every commands/NAME.c defines cli_command_NAME.
file(GLOB sources CONFIGURE_DEPENDS *.c commands/*.c)
set(list "")
foreach(source ${sources})
  if(source MATCHES "commands/([a-z]+)\\.c$")
    string(APPEND list "COMMAND(${CMAKE_MATCH_1})\n")
  endif()
endforeach()
file(CONFIGURE OUTPUT commands.inc CONTENT "${list}")

pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(ZMQ REQUIRED IMPORTED_TARGET libzmq)
add_executable(cw_program ${sources})
target_include_directories(cw_program PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(cw_program PRIVATE cw_internal PkgConfig::JANSSON PkgConfig::ZMQ)
target_compile_definitions(cw_program PRIVATE CW_VERSION="${PROJECT_VERSION}")
set_target_properties(cw_program PROPERTIES OUTPUT_NAME clickwise
                                            RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
