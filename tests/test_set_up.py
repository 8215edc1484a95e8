"""What `./dev` decides on a system that is too old, with stand-ins for the system's tools."""

import os
import shutil
import subprocess

import pytest
from reference import ROOT

UBUNTU_22_04 = {"python3-numpy": "1:1.21.5-1ubuntu22.04.1", "libhwy-dev": "0.16.0-2"}
UBUNTU_22_04["libuhd-dev"] = "4.1.0.5-3"
DEBIAN_12 = {"python3-numpy": "1:1.24.2-1+deb12u1", "libhwy-dev": "1.0.3-3+deb12u1"}
DEBIAN_12["libuhd-dev"] = "4.3.0.0+ds1-5"


def set_up(folder, versions, has_gnuradio, has_conda=True):
    """Runs until the first installation; returns what was said, and that command."""
    numpy = versions["python3-numpy"][2:].split("-")[0]
    python = f"""case $2 in
        *gnuradio*) exit {int(not has_gnuradio)} ;;
        *numpy*) echo {numpy} ;;
        *) echo "$0" ;;
    esac"""
    candidates = "".join(f"{name}) v={version} ;; " for name, version in versions.items())
    install = f'echo "${{0##*/}} $*" >{folder}/installed; kill $(cat {folder}/pid)'
    stand_ins = {
        "python3": python,
        "apt-cache": f'case $2 in {candidates} esac; echo "  Candidate: $v"',
        "apt-get": f'[ "$1" = update ] || {{ {install}; }}',
        "sudo": 'exec "$@"',
    } | ({"micromamba": install} if has_conda else {})
    tools = folder / "bin"
    tools.mkdir()
    for name, body in stand_ins.items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)
    for name in ("sed", "sort", "head", "cat", "env"):
        os.symlink(shutil.which(name), tools / name)
    script = (ROOT / "tools" / "set-up.sh").read_text().replace(" /usr/bin/python3;", ";")
    done = subprocess.run(
        [shutil.which("bash"), "-c", f"echo $$ >pid; {script}", "set-up", ROOT, "build", "run"],
        cwd=folder,
        env={"PATH": str(tools)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    installed = folder / "installed"
    return done.stderr, installed.read_text() if installed.exists() else None


@pytest.mark.parametrize("has_gnuradio", [True, False])
def test_ubuntu_22_04_gets_conda_forge_before_anything_is_installed(has_gnuradio, tmp_path):
    said, installed = set_up(tmp_path, UBUNTU_22_04, has_gnuradio)
    for old in ("NumPy is 1.21.5, and 1.24", "Highway is 0.16.0, and 1.0.3", "UHD is 4.1.0.5"):
        assert old in said
    assert installed.startswith("micromamba create") and "-c conda-forge" in installed


def test_without_conda_it_says_what_to_get(tmp_path):
    said, installed = set_up(tmp_path, UBUNTU_22_04, True, has_conda=False)
    assert "put micromamba, mamba or conda on PATH" in said and installed is None


def test_debian_12_keeps_its_own_packages_and_gets_uhds_tools(tmp_path):
    said, installed = set_up(tmp_path, DEBIAN_12, True)
    assert installed.startswith("apt-get install") and " uhd-host" in installed
    assert "conda" not in said
