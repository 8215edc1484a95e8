add_library(gnuradio-stbc STATIC
    analysis/gram_polynomials.cc
    analysis/node_counts.cc
    channel/convolution.cc
    channel/fading.cc
    channel/front_end.cc
    channel/interference.cc
    channel/profiles.cc
    channel/random.cc
    channel/resampler.cc
    channel/stream_channel.cc
    channel/taps.cc
    coding/bcjr.cc
    coding/convolutional.cc
    coding/fixed_point.cc
    coding/lattice_code.cc
    coding/ldpc/ldpc_code.cc
    coding/ldpc/matrix.cc
    coding/ldpc/min_sum.cc
    coding/point_encoder.cc
    coding/punctured_code.cc
    coding/reed_solomon.cc
    detect/coded/coded_modulation.cc
    detect/coded/coset_metrics.cc
    detect/coded/golden_trellis.cc
    detect/coded/word_search.cc
    detect/codeword_subset.cc
    detect/detectors.cc
    detect/lattice_detector.cc
    detect/pipeline.cc
    detect/preprocess/algebraic_reduction.cc
    detect/preprocess/factorisation.cc
    detect/preprocess/lll.cc
    detect/preprocess/pair_factor.cc
    detect/preprocess/real_system.cc
    detect/search/breadth_first.cc
    detect/search/codebook.cc
    detect/search/exhaustive.cc
    detect/search/first_descent.cc
    detect/search/kbest_search.cc
    detect/search/linear_search.cc
    detect/search/point_search.cc
    detect/search/sphere_search.cc
    detect/search/stack_search.cc
    detect/soft/dense_soft_search.cc
    detect/soft/expectation_propagation.cc
    detect/soft/soft_search.cc
    detect/structure.cc
    detect/tree_layout.cc
    interrupt.cc
    phy/decode_queue.cc
    phy/demodulator.cc
    phy/diagnosis.cc
    phy/dsp.cc
    phy/estimation/channel_estimator.cc
    phy/estimation/channel_smoother.cc
    phy/estimation/channel_tracker.cc
    phy/estimation/doppler.cc
    phy/estimation/moving_channel.cc
    phy/estimation/residual.cc
    phy/estimation/time_filter.cc
    phy/estimation/tracking.cc
    phy/estimation/wiener_filter.cc
    phy/format/air_format.cc
    phy/format/frame_format.cc
    phy/format/header_code.cc
    phy/format/message.cc
    phy/interference/cleaning.cc
    phy/interference/tones.cc
    phy/modulator.cc
    phy/ofdm_demodulator.cc
    phy/packet_plan.cc
    phy/packet_receiver.cc
    phy/packet_rescue.cc
    phy/payload_decoder.cc
    phy/payload_demodulator.cc
    phy/soft_buffer.cc
    phy/symbol_lanes.cc
    phy/sync/frame_synchroniser.cc
    phy/sync/header_receiver.cc
    phy/sync/preamble.cc
    phy/sync/second_look.cc
    simd/instruction_set.cc
)
add_library(gnuradio::gnuradio-stbc ALIAS gnuradio-stbc)
target_compile_features(gnuradio-stbc PUBLIC cxx_std_20)
target_include_directories(gnuradio-stbc
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
    PRIVATE .)
target_link_libraries(gnuradio-stbc
    PRIVATE PkgConfig::STBC_HWY stbc::fftw Threads::Threads $<BUILD_INTERFACE:PkgConfig::EIGEN>)

# Lets GCC vectorise complex products. Unlike -ffast-math it keeps NaN tests working.
target_compile_options(gnuradio-stbc PRIVATE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
