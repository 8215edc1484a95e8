#!/usr/bin/env bash
# Builds the kernels with a sanitizer, and runs the tests that exercise them.
# usage: ./dev run tools/sanitize.sh address|thread [PYTEST ARGS]
set -euo pipefail
cd "$(dirname "$0")/.."

case ${1:-} in
address)
    # The long cases repeat the same paths for their statistics, and would take hours here.
    checks=address,undefined runtime=libasan.so
    tests=(tests/{cpp,detectors,schemes,fec,channels,phy,mac,test_fuzz.py}
        tests/wifi/test_{receiver,bad_frames,space_time,transmitter}.py
        tests/{plug_ins/test_on_the_link,radio/test_simulated_usrp,io/test_repair,blocks/test_transceiver}.py
        --ignore tests/detectors/test_error_rates.py --ignore tests/phy/test_performance.py)
    ;;
thread)
    checks=thread runtime=libtsan.so
    # Instrumented, two radios cannot carry UDP in real time, and Wi-Fi's parsers, which have no
    # threads, take minutes.
    tests=(tests --long --ignore tests/test_slow.py
        -k '(thread or test_combining or test_transceiver or test_simulated_usrp) and not udp_crosses')
    export GTEST_FILTER='-Wifi.AnyValues*'
    ;;
*) echo "usage: ./dev run $0 address|thread" >&2 && exit 2 ;;
esac

build=$STBC_BUILD_DIR/sanitize-$1
cmake -S . -B "$build" -G Ninja --log-level=WARNING -DPython_EXECUTABLE="$(command -v python)" \
    -DSTBC_SANITIZE="$checks" -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS="-O1 -g1"
ninja -C "$build" -j "$(nproc)"

# Python itself is not instrumented, so the runtime has to come first, and it would report
# Python's deliberate leaks. The runtimes cannot cope with a fully randomised address space.
compiler=$(sed -n 's/^CMAKE_CXX_COMPILER:[A-Z]*=//p' "$build/CMakeCache.txt")
preload="$("$compiler" -print-file-name=$runtime) $("$compiler" -print-file-name=libstdc++.so)"
export PYTHONPATH=$build/site UHD_MODULE_PATH='' OPENBLAS_NUM_THREADS=1
export ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1
export TSAN_OPTIONS="halt_on_error=1 ignore_noninstrumented_modules=1"
python=(setarch -R env LD_PRELOAD="$preload" python)
[[ $("${python[@]}" -c 'from gnuradio.stbc import _kernels as k; print(k.__file__)') == "$build"/* ]]
exec "${python[@]}" -m pytest -n "$(nproc)" -q --capture=sys --timeout 900 "${tests[@]}" "${@:2}"
