# Also a project of its own, against an installed gr-stbc: cmake -S . -B build
cmake_minimum_required(VERSION 3.18)
project(decode-golden LANGUAGES CXX)

if(NOT TARGET gnuradio::gnuradio-stbc)
    find_package(gnuradio-stbc REQUIRED)
endif()
add_executable(decode_golden decode_golden.cc)
target_link_libraries(decode_golden PRIVATE gnuradio::gnuradio-stbc)
