# Builds as part of clickwise, or on its own against an installed copy:
#   cmake -S examples -B build-examples && cmake --build build-examples
cmake_minimum_required(VERSION 3.22)
if(NOT TARGET clickwise::clickwise)
  project(clickwise_examples LANGUAGES C)
  find_package(clickwise REQUIRED)
endif()

foreach(name embed callback)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE clickwise::clickwise)
endforeach()

# A controller needs ZeroMQ alone.
find_package(PkgConfig)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(LOCK_ZMQ IMPORTED_TARGET libzmq)
endif()
if(LOCK_ZMQ_FOUND)
  add_executable(lock lock.c)
  target_link_libraries(lock PRIVATE PkgConfig::LOCK_ZMQ)
endif()
