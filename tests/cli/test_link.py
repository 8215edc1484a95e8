import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from air import GOOD_CHANNEL
from command import COMMAND, stbc
from reference import gaussian


@pytest.fixture
def data(rng):
    Path("in").write_bytes(rng.bytes(20_000))
    return Path("in").read_bytes()


@pytest.mark.parametrize(
    "options", ["", "--scheme a4:qam16 --fec 3/4 --detector mmse+kbest --fft-size 256"]
)
def test_loopback(options, data):
    printed = stbc("loopback", "in", "-o", "out", *options.split()).stdout
    assert Path("out").read_bytes() == data
    assert all(word in printed for word in ("16 ok", "SNR", "Mbit/s"))


@pytest.mark.parametrize("fec", ["1/2", "ldpc:1/2"])
@pytest.mark.long(after=1)
def test_iteration_is_on_unless_turned_off(fec, data):
    link = f"--scheme golden:qam16 --fec {fec} --repeat 10 --snr 13".split()
    iterated, once = (
        int(re.search(r"(\d+) ok", stbc("loopback", "in", "-o", "out", *link, *more).stdout)[1])
        for more in ([], ["--iterations", 1])
    )
    assert iterated > once
    assert Path("out").read_bytes() == data


def test_a_moving_channel_needs_midambles_and_says_so(data):
    sent = "--scheme golden:qam16 --fec 1/2"
    link = f"loopback in -o out {sent} --channel eva,speed=100".split()
    assert re.search(r"why +\d+ bad: .*--midamble 16", stbc(*link, status=1).stdout)
    stbc(*link, "--midamble", 16, "--taper", 4)
    assert Path("out").read_bytes() == data


def test_rx_says_that_i_and_q_are_swapped(data):
    stbc("tx", "in", "--iq", "a.cf32,b.cf32", "--midamble", 32)
    stbc("rx", "--iq", "a.cf32,b.cf32", "-o", "out")
    assert Path("out").read_bytes() == data
    for name in "a.cf32", "b.cf32":
        np.fromfile(name, np.float32).reshape(-1, 2)[:, ::-1].tofile(name)
    summary = json.loads(stbc("rx", "--iq", "a.cf32,b.cf32", "--json", status=1).stdout)
    assert summary["reasons"] == {"I and Q are swapped, which mirrors the spectrum": 16}


def test_throughput_counts_time_on_the_air_and_no_idle_listening(data):
    def speed(*words, **options):
        return float(re.search(r"throughput +(\S+) Mbit/s", stbc(*words, **options).stdout)[1])

    stbc("tx", "in", "--iq", "a.cf32,b.cf32", "--scheme", "alamouti:qam16")
    sent = np.fromfile("a.cf32", np.complex64)
    carried = len(data) + 2 * 1500  # with the repair packets
    expected = pytest.approx(8e-6 * carried / (len(sent) / 1.25e6), rel=0.025)
    assert speed("loopback", "in", "-o", "out", "--scheme", "alamouti:qam16") == expected

    silence = np.zeros(1_000_000, np.complex64)
    np.hstack([silence, sent, silence, sent, silence]).tofile("twice.cf32")
    assert speed("rx", "--iq", "twice.cf32") == expected

    # Time in which packets were sent and lost is not idle.
    sent[len(sent) // 4 : len(sent) * 3 // 4] = 0
    sent.tofile("faded.cf32")
    assert speed("rx", "--iq", "faded.cf32", status=1) < 0.55 * expected.expected


def test_output_can_be_discarded(data):
    assert "complete" in stbc("loopback", "in", "-o", "/dev/null").stdout
    assert Path("/dev/null").is_char_device()


def test_repeats_fill_the_gaps_that_one_copy_leaves(data):
    Path("out").write_bytes(b"precious")
    link = ["loopback", "in", "-o", "out", "--snr", "4"]
    done = stbc(*link, status=1)
    assert "missing bytes" in done.stderr
    assert Path("out").read_bytes() == b"precious"
    stbc(*link, "--repeat", 30)
    assert Path("out").read_bytes() == data


@pytest.mark.parametrize(
    ("text", "packet_bytes"),
    [("", 1500), ("abc", 1), ("x" * 40_000, 16384)],
    ids=["empty", "tiny", "long"],
)
def test_empty_tiny_and_piped_files(text, packet_bytes):
    stbc("loopback", "-", "-o", "out", "--packet-bytes", packet_bytes, input=text)
    assert Path("out").read_text() == text


def test_tx_and_rx_with_a_users_code_and_a_cut_recording(data, rng):
    np.save("own.npy", gaussian(rng, 6, 3, 3))
    stbc("tx", "in", "--iq", "0,1,2", "--scheme", "own.npy")
    received = GOOD_CHANNEL[:, :3] @ [np.fromfile(name, np.complex64) for name in "012"]
    for name, stream in zip("ab", received, strict=True):
        stream.astype(np.complex64).tofile(name)
    assert "basis file" in stbc("rx", "--iq", "a,b", status=1).stderr

    summary = json.loads(
        stbc("rx", "--iq", "a,b", "-o", "out", "--code", "own.npy", "--json", "--log", "log").stdout
    )
    assert (summary["packets_ok"], summary["packets_bad"], summary["complete"]) == (16, 0, True)
    assert Path("out").read_bytes() == data
    assert [row["sequence"] for row in csv.DictReader(Path("log").read_text().splitlines())] == [
        *map(str, range(16))
    ]

    for name in "ab":
        whole = Path(name).read_bytes()
        Path(name).write_bytes(whole[: len(whole) * 27 // 32 | 3])  # in the file's last packet
    done = stbc("rx", "--iq", "a,b", "-o", "cut", "--code", "own.npy", "--json", status=1)
    assert json.loads(done.stdout)["missing"] == [[19_500, 20_000]]
    assert "19500-19999" in done.stderr
    assert not Path("cut").exists()


@pytest.mark.long
def test_memory_does_not_grow_with_the_file(rng):
    def peak_kilobytes(size):
        Path("in").write_bytes(rng.bytes(size))
        command = [
            *COMMAND,
            "loopback",
            "in",
            "-o",
            "out",
            "--snr",
            "70",
            "--scheme",
            "golden:qam256",
            "--packet-bytes",
            "16000",
        ]
        probe = f"import resource as r, subprocess as s; s.run({command}, check=True); "
        probe += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        return int(subprocess.check_output([sys.executable, "-c", probe], timeout=150).split()[-1])

    assert peak_kilobytes(40_000_000) < peak_kilobytes(4_000_000) + 15_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("loopback nothing -o out", "nothing"),
        ("loopback in -o nowhere/out", "no folder"),
        ("loopback in -o .", "folder"),
        ("loopback in -o out --snr nan", "snr_db"),
        ("loopback in -o out --scheme a4 --detector ar+zf", "lll"),
        ("tx in --iq a,b --scheme a4", "4 antennas"),
        ("tx in --iq a,a", "twice"),
        ("tx in --iq in,b", "overwritten"),
        ("rx --iq in,nothing", "No such file"),
        ("rx --iq in -o in", "overwritten"),
    ],
)
def test_bad_usage_gets_one_message(arguments, message, data):
    assert message in stbc(*arguments.split(), status=2).stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [data]
