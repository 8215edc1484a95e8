#!/usr/bin/env bash
# Cross-compiles the module for aarch64, and runs the tests of the kernels and links under qemu-user.
# usage: ./dev run tools/test-aarch64.sh [PYTEST ARGS]
# It needs Debian, with the packages g++-aarch64-linux-gnu and qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."

for tool in aarch64-linux-gnu-g++ qemu-aarch64; do
    command -v $tool >/dev/null ||
        { echo "run: sudo apt install g++-aarch64-linux-gnu qemu-user" >&2 && exit 1; }
done

work=$STBC_BUILD_DIR/aarch64
sysroot=$work/sysroot libs=$work/sysroot/usr/lib/aarch64-linux-gnu

# The arm64 packages are unpacked here, with apt state of their own, so the system stays as it is.
if [[ ! -e $work/unpacked ]]; then
    mkdir -p "$work"/apt/{lists,archives}/partial "$sysroot"
    : >"$work/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o APT::Sandbox::User="$(id -un)" -o Dir::State="$work/apt" -o Dir::Cache="$work/apt"
        -o Dir::State::status="$work/apt/status" -o Debug::NoLocking=true)
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends libhwy-dev libfftw3-dev \
        libeigen3-dev libisal-dev zlib1g-dev libpython3-dev \
        python3-{scipy,matplotlib,click,rich,bs4,cryptography,dpkt,soundfile,yaml,hypothesis,pytest,pytest-timeout}
    rm "$work"/apt/archives/libc6-dev_*.deb # its headers would mix with the cross-compiler's
    for package in "$work"/apt/archives/*.deb; do dpkg-deb -x "$package" "$sysroot"; done
    find "$sysroot" -type l -lname '/*' -printf '%l\0%p\0' |
        while read -rd '' target && read -rd '' link; do ln -sfn "$sysroot$target" "$link"; done
    touch "$work/unpacked"
fi

# The processor is a Raspberry Pi 4's: a Cortex-A72 without the cryptographic extension. qemu's
# A72 always has that extension, so it is hidden from those who ask.
aarch64-linux-gnu-g++ -shared -fPIC -x c++ -o "$work/no_crypto.so" - <<'EOF'
#include <dlfcn.h>
#include <sys/auxv.h>
unsigned long getauxval(unsigned long type) noexcept
{
    const auto real = reinterpret_cast<decltype(&getauxval)>(dlsym(RTLD_NEXT, "getauxval"));
    const unsigned long crypto = HWCAP_AES | HWCAP_PMULL | HWCAP_SHA1 | HWCAP_SHA2;
    return type == AT_HWCAP ? real(type) & ~crypto : real(type);
}
EOF
cat >"$work/python" <<EOF
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L "$sysroot" -E LD_PRELOAD="$work/no_crypto.so" \\
    -E LD_LIBRARY_PATH="$libs/blas:$libs/lapack" "$sysroot/usr/bin/python3" "\$@"
EOF
chmod +x "$work/python"

unset PYTHONPATH UHD_MODULE_PATH
PKG_CONFIG_SYSROOT_DIR=$sysroot PKG_CONFIG_LIBDIR=$libs/pkgconfig:$sysroot/usr/share/pkgconfig \
    cmake -S . -B "$work/cmake" -G Ninja --log-level=WARNING \
    -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CXX_FLAGS="-idirafter $sysroot/usr/include" \
    -DCMAKE_FIND_ROOT_PATH="$sysroot" -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER \
    -DCMAKE_FIND_ROOT_PATH_MODE_LIBRARY=ONLY \
    -DPython_EXECUTABLE="$work/python" -DPython_INCLUDE_DIR="$(echo "$sysroot"/usr/include/python3.*)"
ninja -C "$work/cmake" -j "$(nproc)" _kernels

# qemu would still run an AES instruction. So all of ours go through an assembler that knows only
# ARMv8.0 and no extension. Branches, which objdump prints with a <label>, are left out.
find "$work/cmake" -name '*.cc.o' -exec aarch64-linux-gnu-objdump -d --no-show-raw-insn {} + |
    sed -n '/</!s/^ *[0-9a-f]*:\t//p' | sort -u >"$work/instructions.s"
grep -q '^fmla.*\.4s' "$work/instructions.s"
aarch64-linux-gnu-as -march=armv8-a -o "$work/instructions.o" "$work/instructions.s"

export STBC_BUILD_DIR=$work PYTHONPATH=$work/cmake/site PYTHONDONTWRITEBYTECODE=1
"$work/python" -c 'from gnuradio.stbc import _kernels as k; assert k.instruction_set() == "NEON"'
pytest=("$work/python" -m pytest -q -p no:cacheprovider --timeout 1800 "$@")
# Emulation is slow, so these are the tests that run once for each instruction set, and the quick
# ones of the two-way link, the erasure code and Wi-Fi.
mapfile -t files < <(grep -lw instruction_set tests/{detectors,schemes,fec,channels,phy}/test_*.py)
"${pytest[@]}" --long "${files[@]}" -k NEON
"${pytest[@]}" tests/{mac,io/test_repair.py,wifi/test_{transmitter,space_time}.py}
