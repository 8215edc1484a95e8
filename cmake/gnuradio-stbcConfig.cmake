# Provides the target gnuradio::gnuradio-stbc.
include(${CMAKE_CURRENT_LIST_DIR}/KernelDependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-stbcTargets.cmake)
