#!/usr/bin/env bash
# Installs the last commit in each documented way, and uses it from outside the checkout.
# usage: ./dev run tools/try-installs.sh [cmake] [wheel] [sdist] [git] [conda]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
python=$(python -c 'import sys; print(sys._base_executable)')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Nothing of the checkout's own build may help.
PATH=$(tr : '\n' <<<"$PATH" | grep -vF "${STBC_BUILD_DIR:-$root/build}/venv" | paste -sd:)
unset XDG_STATE_HOME PYTHONPATH GRC_BLOCKS_PATH UHD_MODULE_PATH STBC_BUILD_DIR
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
git clone -q "$root" "$scratch/source"
first_snippet() { awk '/^```/ && on { exit } on; /^```python/ { on = 1 }' "$scratch/source/$1"; }

# With the installation's commands first on PATH, as a user who has a block of their own in GRC.
use() (
    export PATH=$1:$PATH HOME=$PWD/home QT_QPA_PLATFORM=offscreen
    mkdir -p "$HOME/.grc_gnuradio"
    printf 'id: own_block\nlabel: Own\ncategory: Own\nfile_format: 1\n' \
        >"$HOME/.grc_gnuradio/own.block.yml"
    own_python=$(PATH=$1:${python%/*} command -v python3)
    first_snippet README.md | "$own_python" | grep golden
    stbc loopback "$root/LICENSE" -o copy --scheme a4
    cmp "$root/LICENSE" copy
    # These need cryptography, soundfile and dpkt.
    stbc tx "$root/LICENSE" --scheme vblast_1 --key key --iq air.ci16
    "$own_python" -c 'import numpy, scipy.io.wavfile as wav
wav.write("air.wav", 1250000, numpy.fromfile("air.ci16", "2i2"))'
    stbc rx --iq air.wav --key key -o - | cmp - "$root/LICENSE"
    first_snippet docs/wifi.md | "$own_python"
    stbc wifi tx frames.pcap --mcs 3 --stbc --iq wifi.sigmf-meta
    stbc wifi rx --iq wifi.sigmf-meta -o heard.pcap
    stbc doctor "${@:2}" --usrp type=stbc_sim,channel=cables --freq 1G
    grcc -o . "$root"/examples/*.grc >grcc.log
    grep -qF stbc_radio.check_usrp usrp_tx_4x2.py
    grep -qF "$HOME/.grc_gnuradio" grcc.log
    "$(dirname "$(command -v grcc)")/python3" loopback_2x2.py 2>&1 | grep packets=200
)

logged() { "$@" >log 2>&1 || { tail -n 60 log && exit 1; }; }

new_venv() { "$python" -m venv --system-site-packages venv; }

pip_install() {
    venv/bin/pip install -q "$1"
    use "$PWD/venv/bin" --register
    [[ -z $(find venv -path '*/gnuradio/__init__.py') ]]
}

try_cmake() {
    local prefix=$PWD/prefix
    cmake -S ../source -B build -DCMAKE_INSTALL_PREFIX="$prefix"
    cmake --build build
    (cd build && ctest --output-on-failure)
    cmake --install build >/dev/null
    PYTHONPATH=$(echo "$prefix"/lib/python*/*-packages) \
        GRC_BLOCKS_PATH=$prefix/share/gnuradio/grc/blocks use "$prefix/bin"
    cmake -S "$prefix/share/gnuradio/examples/stbc/kernels" -B example -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build example
    example/decode_golden
    cmake --build build --target uninstall
    [[ -z $(find "$prefix" ! -type d -o -name '*stbc*') ]]
}

try_wheel() {
    new_venv
    venv/bin/pip wheel -q --no-deps ../source
    pip_install ./gr_stbc-*.whl
}

try_sdist() {
    new_venv
    venv/bin/pip install -q build
    venv/bin/python -m build --sdist --outdir . ../source >/dev/null
    pip_install ./gr_stbc-*.tar.gz
}

try_git() {
    new_venv
    pip_install "git+file://$scratch/source"
}

try_conda() {
    local tool forge=(--override-channels -c conda-forge)
    tool=$(type -P micromamba mamba conda | head -n 1 || true)
    [[ -n $tool ]] || { echo "this needs micromamba, mamba or conda" >&2 && exit 1; }
    logged "$tool" create -y -p "$PWD/builder" "${forge[@]}" conda-build
    logged "$tool" create -y -p "$PWD/user" "${forge[@]}" gnuradio-{grc,qtgui,uhd}
    PATH=$PWD/builder/bin:$PATH logged conda-build "${forge[@]}" --output-folder "$PWD/channel" \
        --python "$(user/bin/python -c 'import sys; print(*sys.version_info[:2], sep=".")')" \
        ../source/.conda/recipe
    logged "$tool" install -y -p "$PWD/user" -c "$PWD/channel" "${forge[@]}" gnuradio-stbc
    use "$PWD/user/bin"
}

(($#)) || set -- cmake wheel sdist git conda
for way; do
    echo "== $way"
    mkdir "$scratch/$way" && cd "$scratch/$way"
    "try_$way"
    echo "== $way works"
done
