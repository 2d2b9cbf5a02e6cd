include("${CMAKE_CURRENT_LIST_DIR}/clickwise-targets.cmake")
