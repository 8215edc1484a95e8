"""`stbc wifi tx`."""

import json
import signal
from pathlib import Path

import dpkt
import numpy as np
import pytest
import wifi_sender as sender
from command import listening, running, stbc
from gnuradio.stbc import wifi
from gnuradio.stbc.io import read_iq
from graphs import wait_until
from radios import needs_simulated_usrp, simulated

MPDUS = [sender.random_mpdu(np.random.default_rng(n), n) for n in (14, 1500, 101, 28, 333)]
FREQ = "--freq", "2.412G"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("f.pcap", [mpdu[:-4] for mpdu in MPDUS])


def save(name, frames, link=dpkt.pcap.DLT_IEEE802_11):
    with open(name, "wb") as file:
        dpkt.pcap.Writer(file, 65535, link).writepkts((0, frame) for frame in frames)


def tx(words, *arguments, **options):
    return stbc("wifi", "tx", *words.split(), *arguments, **options)


def heard_in(name):
    """The times and the MPDUs."""
    with open(name, "rb") as file:
        packets = list(dpkt.pcap.Reader(file))
    return np.array([float(time) for time, _ in packets]), [data[data[2] :] for _, data in packets]


def bursts_in(name):
    samples = np.hstack(list(read_iq(name)))
    notes = json.loads(Path(name).read_text())["annotations"]
    spans = np.array([(note["core:sample_start"], note["core:sample_count"]) for note in notes])
    return [samples[:, start : start + count] for start, count in spans], spans, samples


@pytest.mark.long(after=3)
@pytest.mark.parametrize(
    ("mode", "iq", "kind"),
    [
        ("3 --stbc --ldpc", "a.sigmf-meta", "HT MCS 3, STBC, LDPC"),
        ("15 --short-gi", "a.ci16,b.ci16", "HT MCS 15, short GI"),
        ("7 --legacy", "a.cf32", "legacy 54 Mbit/s"),
        ("0 --gap 10us", "a.cf32,b.cf32", "HT MCS 0"),
        ("7 --rate 25M", "a.sigmf", "HT MCS 7"),
        ("15 --ldpc --rate 30.72M", "a.sigmf-meta", "HT MCS 15, LDPC"),
    ],
)
def test_the_receiver_gives_back_the_same_frames(mode, iq, kind):
    tx(f"f.pcap --mcs {mode} --iq {iq}")
    facts = json.loads(stbc("wifi", "rx", "--iq", iq, "-o", "g.pcap", "--json").stdout)
    assert facts["kinds"] == {kind: {"ok": len(MPDUS)}}
    assert heard_in("g.pcap")[1] == MPDUS
    # The receiver's pcap has each FCS, and gives the same samples. Those may be replaced.
    before = np.hstack(list(read_iq(iq)))
    tx(f"g.pcap --mcs {mode} --iq {iq}")
    np.testing.assert_array_equal(np.hstack(list(read_iq(iq))), before)


def test_the_scrambler_goes_through_all_its_states():
    save("one.pcap", MPDUS[:1])
    assert "130 frames" in tx("one.pcap --mcs 1 --repeat 130 --gap 16us --iq a.sigmf-meta").stdout
    states = [*range(1, 128), 1, 2, 3]
    for burst, state in zip(bursts_in("a.sigmf-meta")[0], states, strict=True):
        plain = sender.ht(MPDUS[0], 1, scrambler=state)
        assert abs(np.vdot(plain, burst)) > 0.999 * np.linalg.norm(plain) * np.linalg.norm(burst)


@pytest.mark.parametrize(("option", "gap"), [("", 20_000), ("--gap 16us", 320), ("--gap .01", 2e5)])
def test_frames_are_a_gap_apart_even_if_the_samples_are_looped(option, gap):
    tx(f"f.pcap --mcs 9 --iq a.sigmf-meta {option}")
    bursts, spans, samples = bursts_in("a.sigmf-meta")
    next_starts = [*spans[1:, 0], samples.shape[1] + spans[0, 0]]
    assert list(next_starts - spans.sum(1)) == [gap] * len(MPDUS)
    assert np.count_nonzero(samples) == sum(map(np.count_nonzero, bursts))


def test_a_capture_may_come_from_a_pipe():
    with open("f.pcap", "rb") as file:
        assert "5 frames" in tx("- --mcs 0 --iq a.cf32", stdin=file).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("long.pcap --mcs 7 --legacy --iq a.cf32", "frame 3: it has 4096 bytes"),
        ("long.pcap --mcs 7 --legacy --usrp type=stbc_sim --freq 1G", "at most 4095"),
        ("cut.pcap --mcs 0 --iq a.cf32", "frame 5: the file is cut off"),
        ("wired.pcap --mcs 0 --iq a.cf32", "frame 1: its link type is Ethernet"),
        ("f.pcap --mcs 0 --iq f.pcap", "is an input"),
        ("f.pcap --mcs 0 --iq cut.pcap", "left alone"),
        ("f.pcap --mcs 0 --stbc --iq a.cf32", "needs 2 antennas"),
        ("f.pcap --mcs 8 --stbc --iq a.cf32", "one stream"),
        ("f.pcap --mcs 54 --legacy --iq a.cf32", "0 to 7"),
        ("f.pcap --mcs 0 --rate 10M --iq a.cf32", "18M"),
        ("f.pcap --mcs 0 --gap 100 --iq a.cf32", "--gap, in seconds"),
        ("f.pcap --mcs 0 --gap 1M --iq a.cf32", "16us"),
        ("f.pcap --mcs 0 --usrp type=stbc_sim", "needs --freq"),
    ],
)
def test_what_cannot_be_sent_is_refused_before_anything_is_touched(words, message):
    save("long.pcap", [bytes(length) for length in (4091, 20, 4092)])
    save("wired.pcap", MPDUS, dpkt.pcap.DLT_EN10MB)
    Path("cut.pcap").write_bytes(Path("f.pcap").read_bytes()[:-1])
    np.pad(wifi.Transmitter(0).burst(b"earlier")[0], 100).tofile("a.cf32")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    said = tx(words, status=2).stderr
    assert message in said and "MHz" not in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def radio(option, **keys):
    address = simulated(channel="cables", snr=40, **keys)
    if option == "--soapy":
        return option, address.replace("type=", "driver="), *FREQ
    return option, f"{address},model=x310", *FREQ


@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.long(after=1)
@pytest.mark.parametrize(("mode", "n_rx"), [("11 --ldpc", 2), ("3 --stbc", 1)])
def test_frames_cross_between_two_radios(mode, n_rx):
    usrp = radio("--usrp", shared=Path.cwd() / "air")
    with listening("wifi", "rx", *usrp, "--rx", n_rx, "-o", "g.pcap") as receiver:
        done = tx(f"f.pcap --mcs {mode} --repeat 4", *usrp)
        wait_until(lambda: Path("g.pcap").read_bytes().count(MPDUS[-1]) == 4)
        receiver.send_signal(signal.SIGINT)
        receiver.communicate(timeout=30)
    assert "20 of 20 frames sent: 0 late, 0 underflows" in done.stdout
    assert heard_in("g.pcap")[1] == 4 * MPDUS


@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.parametrize("option", ["--usrp", "--soapy"])
@pytest.mark.long(after=1)
def test_a_radio_keeps_the_gap(option):
    tx("f.pcap --mcs 2 --gap 3ms", *radio(option, record=Path.cwd() / "air"))
    stbc("wifi", "rx", "--iq", "air.0.cf32", "-o", "g.pcap")
    times, mpdus = heard_in("g.pcap")
    assert mpdus == MPDUS
    durations = [sender.ht(mpdu, 2).shape[1] / 20e6 for mpdu in MPDUS[:-1]]
    assert np.diff(times) - durations == pytest.approx(3e-3, abs=1e-6)


@needs_simulated_usrp
def test_ctrl_c_ends_a_repeat_with_a_count():
    usrp = radio("--usrp", record=Path.cwd() / "air")
    with running("wifi", "tx", "f.pcap", "--mcs", 0, "--repeat", 10**6, *usrp) as process:
        wait_until(lambda: Path("air.0.cf32").exists() and Path("air.0.cf32").stat().st_size)
        process.send_signal(signal.SIGINT)
        assert "of 5000000 frames sent" in process.communicate(timeout=30)[0]
    assert process.returncode == 1
