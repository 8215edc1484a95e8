"""One way, through files of samples: repair packets, keys and standard output."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command import COMMAND, stbc

ONE_ANTENNA = "--scheme", "vblast_1:qam16"


@pytest.fixture
def data(rng):
    Path("data").write_bytes(data := rng.bytes(30_000))
    return data


def samples(name, *options):
    stbc("tx", name, "--iq", "sent.cf32", *ONE_ANTENNA, *options)
    return np.fromfile("sent.cf32", np.complex64)


@pytest.mark.parametrize(("options", "status"), [((), 0), (("--repair", "0"), 1)])
def test_a_file_survives_a_dropout_by_default(options, status, data):
    air = samples("data", *options)
    air[len(air) // 2 :][: len(air) // 25] = 0
    air.tofile("air.cf32")
    stbc("rx", "--iq", "air.cf32", "-o", "out", status=status)
    assert Path("out").read_bytes() == data if status == 0 else Path("out.partial").exists()


@pytest.mark.parametrize(("percent", "packets"), [("0", 20), ("25%", 25), ("0.5", 21), ("100", 40)])
def test_repair_is_a_share_of_the_packets(percent, packets, data):
    assert f"{packets} ok" in stbc("loopback", "data", "-o", "out", "--repair", percent).stdout


@pytest.mark.parametrize("percent", ["-1", "101", "nan", "much"])
def test_other_shares_are_refused(percent, data):
    assert "--repair" in stbc("tx", "data", "--iq", "a,b", "--repair", percent, status=2).stderr


def test_a_receiver_with_a_key_takes_nothing_else(data, rng):
    Path("larger").write_bytes(rng.bytes(33_000))
    ours = samples("data", "--key", "ours")
    np.concatenate([samples("larger"), ours, samples("larger", "--key", "theirs")]).tofile(
        "air.cf32"
    )
    done = stbc("rx", "--iq", "air.cf32", "-o", "out", "--key", "ours", "--json")
    assert [path.read_bytes() for path in Path().glob("out*")] == [data]
    assert json.loads(done.stdout)["packets_ignored"] == 2 * 25
    ours.tofile("air.cf32")
    for options in (), ("--open",), ("--key", "theirs"):
        done = stbc("rx", "--iq", "air.cf32", "-o", "other", *options, status=1)
        assert "sealed with a key" in done.stderr and not list(Path().glob("other*"))
    assert "No such file" in stbc("rx", "--iq", "air.cf32", "--key", "typo", status=2).stderr


def test_the_longest_packets_can_be_sealed(data):
    samples("data", "--key", "key", "--packet-bytes", 16384)
    stbc("rx", "--iq", "sent.cf32", "-o", "out", "--key", "key")
    assert Path("out").read_bytes() == data


@pytest.mark.parametrize("words", ["rx --iq sent.cf32 --json", "loopback data"])
def test_a_dash_is_standard_output(words, data):
    samples("data")
    done = subprocess.run([*COMMAND, *words.split(), "-o", "-"], capture_output=True, timeout=100)
    assert (done.returncode, done.stdout) == (0, data) and b"complete" in done.stderr
    assert {path.name for path in Path().iterdir()} == {"data", "sent.cf32"}


def test_a_file_that_standard_output_does_not_take_is_kept(data, tmp_path, monkeypatch):
    samples("data")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with open("/dev/full", "wb") as full:
        command = [*COMMAND, "rx", "--iq", "sent.cf32", "-o", "-", "--record", "heard"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, timeout=100)
    (kept,) = tmp_path.glob("stbc-*")
    assert done.returncode == 2 and str(kept) in done.stderr and kept.read_bytes() == data
    assert Path("heard.sigmf-data").read_bytes() == Path("sent.cf32").read_bytes()
