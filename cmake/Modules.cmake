# Each source folder is one object library. Together they make the shared library, which exports
# the public API alone, and a static twin through which the program and the tests reach the rest.

# cw_module(NAME SOURCES... [USES third-party targets...])
function(cw_module name)
  cmake_parse_arguments(MODULE "" "" USES ${ARGN})
  add_library(${name} OBJECT ${MODULE_UNPARSED_ARGUMENTS})
  target_link_libraries(${name} PRIVATE ${MODULE_USES})
  set_property(GLOBAL APPEND PROPERTY CW_MODULES ${name})
endfunction()

function(cw_join_modules)
  get_property(modules GLOBAL PROPERTY CW_MODULES)
  add_library(cw_internal STATIC)
  add_library(clickwise SHARED)
  foreach(library cw_internal clickwise)
    target_link_libraries(${library} PRIVATE ${modules} Threads::Threads m)
  endforeach()
  set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
  target_link_options(clickwise PRIVATE LINKER:--version-script=${exports})
  set_target_properties(clickwise PROPERTIES VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR} LINK_DEPENDS ${exports})
  add_library(clickwise::clickwise ALIAS clickwise)
endfunction()

# Adds each folder below this one that has a CMakeLists.txt.
function(cw_add_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list ${lists})
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()
