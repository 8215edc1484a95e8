add_library(gnuradio-stbc STATIC
    channel/fading.cc
    channel/front_end.cc
    channel/random.cc
    channel/resampler.cc
    channel/stream_channel.cc
    channel/taps.cc
    coding/convolutional.cc
    coding/lattice_code.cc
    coding/reed_solomon.cc
    detect/algebraic_reduction.cc
    detect/codebook.cc
    detect/coded_modulation.cc
    detect/coset_metrics.cc
    detect/dense_soft_search.cc
    detect/exhaustive.cc
    detect/factorisation.cc
    detect/kbest_search.cc
    detect/lattice_detector.cc
    detect/linear_search.cc
    detect/lll.cc
    detect/plan.cc
    detect/real_system.cc
    detect/soft_search.cc
    detect/sphere_search.cc
    detect/stack_search.cc
    detect/structure.cc
    detect/word_search.cc
    phy/air_format.cc
    phy/channel_smoother.cc
    phy/demodulator.cc
    phy/dsp.cc
    phy/header_code.cc
    phy/header_receiver.cc
    phy/modulator.cc
    phy/payload_receiver.cc
    phy/preamble.cc
    phy/symbol_lanes.cc
    phy/tracking.cc
    phy/training.cc
    phy/wiener_filter.cc
    simd/instruction_set.cc
)
add_library(gnuradio::gnuradio-stbc ALIAS gnuradio-stbc)
target_compile_features(gnuradio-stbc PUBLIC cxx_std_20)
target_include_directories(gnuradio-stbc
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE .)
target_link_libraries(gnuradio-stbc
    PRIVATE PkgConfig::STBC_HWY stbc::fftw $<BUILD_INTERFACE:PkgConfig::EIGEN>)

# Lets GCC vectorise complex products. Unlike -ffast-math it keeps NaN tests working.
target_compile_options(gnuradio-stbc PRIVATE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
