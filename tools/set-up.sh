#!/usr/bin/env bash
# Called by ./dev: installs what is missing, makes the venv and configures the build.
set -euo pipefail

root=$1 build=$2 purpose=$3

# GRC runs flowgraphs outside the venv, so what the blocks import comes from apt or conda.
apt_packages=(g++ cmake ninja-build pkg-config libhwy-dev libfftw3-dev libeigen3-dev pybind11-dev
    python3-dev python3-venv python3-scipy python3-matplotlib libuhd-dev libboost-dev uhd-host
    libsoapysdr-dev zlib1g-dev libisal-dev python3-bs4 python3-cryptography python3-dpkt
    python3-soundfile)
conda_packages=(cxx-compiler cmake ninja pkg-config libhwy fftw eigen pybind11 pip scipy
    matplotlib-base gnuradio-uhd gnuradio-qtgui gnuradio-soapy libboost-headers zlib isa-l
    beautifulsoup4 cryptography dpkt pysoundfile)
case $purpose in
# IT++, libfec and tshark are outside references. The tests that need any of these skip without it.
test) extra_packages=(libitpp-dev libfec-dev libgtest-dev iproute2 iputils-ping tshark xvfb) ;;
lint) extra_packages=(libitpp-dev libgtest-dev clang-format clang-tidy) ;;
*) extra_packages=() ;;
esac

say() { echo "dev: $*" >&2; }
have() { command -v "$1" >/dev/null; }

has_gnuradio() {
    "$1" -c 'from gnuradio import gr; assert gr.version().lstrip("v").startswith("3.10")' 2>/dev/null
}

# The python3 first on PATH is often not the one that GNU Radio was built for.
find_python() {
    local candidate candidates=("$build/conda/bin/python")
    if have gnuradio-config-info; then
        candidates+=("$(gnuradio-config-info --prefix)/bin/python3")
    fi
    mapfile -t -O "${#candidates[@]}" candidates < <(type -aP python3)
    for candidate in "${candidates[@]}" /usr/bin/python3; do
        if has_gnuradio "$candidate"; then
            "$candidate" -c 'import sys; print(sys._base_executable)'
            return
        fi
    done
}

can_apt() { have apt-get && { ((EUID == 0)) || have sudo; }; }

as_root=()
((EUID == 0)) || as_root=(sudo)

apt_update() {
    [[ -v apt_is_current ]] || "${as_root[@]}" apt-get update -qq || return
    apt_is_current=yes
}

apt_install() {
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing with apt: ${missing[*]}"
    apt_update && "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# The version that apt has or would install, without Debian's epoch.
apt_version() {
    LC_ALL=C apt-cache policy "$1" 2>/dev/null | sed -n 's/^ *Candidate: \([0-9]*:\)\?\([0-9].*\)/\2/p'
}

# Names what is too old to build with, for this Python or for the one that apt would bring.
too_old() {
    local name least found library package
    while read -r name least library package; do
        if [[ $name == NumPy ]]; then
            found=$("${1:-false}" -c 'import numpy; print(numpy.__version__)' 2>/dev/null) || true
        else
            found=$(pkg-config --modversion "$library" 2>/dev/null) || true
        fi
        found=${found:-$(apt_version "$package")}
        if [[ -n $found ]] && ! printf '%s\n' "$least" "$found" | sort -VC; then
            printf '%s is %s, and %s is needed; ' "$name" "${found%%[-+~]*}" "$least"
        fi
    done <<'END'
NumPy 1.24 - python3-numpy
Highway 1.0.3 libhwy libhwy-dev
UHD 4.3 uhd libuhd-dev
END
}

conda_install() {
    local action=$1 prefix=$2 tool
    shift 2
    tool=$(type -P micromamba mamba conda | head -n 1 || true)
    if [[ -z $tool ]]; then
        say "cannot install from conda-forge: put micromamba, mamba or conda on PATH, and run this again"
        exit 1
    fi
    # Later builds of Qwt are for Qt 6, and abort every plot of GNU Radio's Qt 5 widgets.
    [[ $* != *gnuradio-qtgui* ]] || set -- "$@" 'qwt=6.3.0=*_0'
    say "installing from conda-forge into $prefix: $*"
    "$tool" "$action" -y -q -p "$prefix" --override-channels -c conda-forge "$@"
}

is_conda() { [[ -d $("$1" -c 'import sys; print(sys.base_prefix)')/conda-meta ]]; }

python=${STBC_PYTHON:-$(find_python)}
if [[ -z $python ]]; then
    say "found no GNU Radio 3.10"
    if can_apt; then apt_update || true; fi
fi
old=
if [[ -z $python ]] || ! is_conda "$python"; then
    old=$(too_old "$python")
fi
if [[ -n $old && -n ${STBC_PYTHON:-} ]]; then
    say "${old}unset STBC_PYTHON to use conda-forge instead" && exit 1
elif [[ -n $old ]]; then # as on Ubuntu 22.04
    say "${old}using conda-forge instead"
    python=
elif [[ -z $python ]] && can_apt && apt_install gnuradio gir1.2-gtk-3.0; then
    python=$(find_python)
fi
if [[ -z $python ]]; then
    conda_install create "$build/conda" 'gnuradio-core=3.10' gnuradio-grc "${conda_packages[@]}"
    python=$build/conda/bin/python
fi
has_gnuradio "$python" || { say "$python cannot import GNU Radio 3.10" && exit 1; }

prefix=$("$python" -c 'import sys; print(sys.base_prefix)')
paths=$build/venv/bin
if is_conda "$python"; then
    missing=()
    for package in "${conda_packages[@]}"; do
        compgen -G "$prefix/conda-meta/$package-[0-9]*" >/dev/null || missing+=("$package")
    done
    ((${#missing[@]} == 0)) || conda_install install "$prefix" "${missing[@]}"
    paths+=:$prefix/bin
    export CXX=$prefix/bin/c++ CMAKE_PREFIX_PATH=$prefix
elif ! { can_apt && apt_install "${apt_packages[@]}" "${extra_packages[@]}"; }; then
    say "cannot use apt; the build needs these or their equivalents: ${apt_packages[*]}"
elif [[ $purpose == lint ]] && apt-cache show clang-tidy-22 &>/dev/null; then
    apt_install clang-tidy-22
fi
export PATH=$paths:$PATH

# A venv and a build for another Python, such as one found too old, cannot be reused.
base='import os, sys; print(os.path.realpath(sys._base_executable))'
if [[ -e $build/venv && $("$build/venv/bin/python" -c "$base") != $("$python" -c "$base") ]]; then
    rm -rf "$build/venv" "$build/cmake" "$build"/set-up-for-*
fi
[[ -x $build/venv/bin/python ]] || "$python" -m venv --system-site-packages "$build/venv"
python=$build/venv/bin/python
"$python" - "$root/pyproject.toml" "$purpose" >"$build/requirements.txt" <<'END'
import sys

import numpy

try:
    import tomllib
except ImportError:  # Python 3.10
    from pip._vendor import tomli as tomllib

with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
wanted = [] if sys.argv[2] == "run" else dict.fromkeys(["cluster", "test", sys.argv[2]])
extras = [project["optional-dependencies"][name] for name in wanted]
# GNU Radio is compiled against this NumPy, so pip must not replace it.
print(f"numpy=={numpy.__version__}", *project["dependencies"], *sum(extras, []), sep="\n")
END
say "installing Python packages into $build/venv"
"$python" -m pip install --quiet -r "$build/requirements.txt"

site=$build/cmake/site
echo "$site" >"$("$python" -c 'import site; print(site.getsitepackages()[0])')/gr-stbc.pth"
ln -sf "$build/cmake/bin/stbc" "$build/venv/bin/stbc"
{
    printf 'export PATH=%q:$PATH\n' "$paths"
    # GRC runs flowgraphs with its own Python, outside the venv.
    printf 'export PYTHONPATH=%q${PYTHONPATH:+:$PYTHONPATH}\n' "$site"
    printf 'export GRC_BLOCKS_PATH=%q${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}\n' "$root/grc"
    printf 'export UHD_MODULE_PATH=%q${UHD_MODULE_PATH:+:$UHD_MODULE_PATH}\n' "$site/gnuradio/stbc/uhd_modules"
    printf 'export STBC_BUILD_DIR=%q\n' "$build"
} >"$build/environment"

cmake -S "$root" -B "$build/cmake" -G Ninja -DPython_EXECUTABLE="$python" --log-level=WARNING
