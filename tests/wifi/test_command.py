"""`stbc wifi rx`. Wireshark's tshark reads what it writes."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import dpkt
import numpy as np
import own_parts
import pytest
import wifi_sender as sender
from command import COMMAND, listening, stbc
from gnuradio.stbc import detector, simulate
from graphs import wait_until
from radios import needs_simulated_usrp, simulated
from reference import gaussian, outside_data
from scipy.signal import resample

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def data_frame(number):
    """A broadcast from a local address, with its sequence number."""
    header = b"\x08\0\0\0" + 6 * b"\xff" + 2 * b"\2\0\0\0\0\1" + (number << 4).to_bytes(2, "little")
    return sender.with_fcs(header + b"\xaa\xaa\3\0\0\0\x88\xb5" + bytes(range(50)))


MPDUS = [data_frame(number) for number in range(6)]
GOOD = [
    sender.legacy(MPDUS[0], 1),
    sender.legacy(MPDUS[1], 7),
    sender.ht(MPDUS[2], 0),
    sender.ht(sender.a_mpdu(MPDUS[3:5]), 7, short_gi=True, aggregate=True),
    sender.ht(sender.a_mpdu(MPDUS[5:]), 7, short_gi=True, aggregate=True),
]


def air(bursts=GOOD):
    """One antenna's samples, and where each burst starts."""
    sent, starts = sender.in_a_row([np.array([[1, 0.6j][: len(b)]]) @ b for b in bursts])
    noise = 0.01 * gaussian(np.random.default_rng(1), sent.shape[1])
    return (0.1 * (sent[0] + noise)).astype(np.complex64), starts


def saved(bursts=GOOD, name="a.cf32"):
    air(bursts)[0].tofile(name)
    return name


def rx(*arguments, **options):
    return stbc("wifi", "rx", *arguments, **options)


def packets_in(name):
    """The time and the MPDU of each."""
    with open(name, "rb") as file:
        return [(float(time), data[data[2] :]) for time, data in dpkt.pcap.Reader(file)]


def mpdus_in(name):
    return [mpdu for _, mpdu in packets_in(name)]


def tshark(name, *fields):
    command = ["tshark", "-n", "-o", "wlan.check_checksum:TRUE", "-r", name, "-T", "fields"]
    command += [word for field in fields for word in ("-e", field)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=100)
    return [line.split("\t") for line in done.stdout.splitlines()]


@needs_tshark
def test_wireshark_reads_the_rate_the_flags_and_the_fcs():
    rx("--iq", saved(), "-o", "f.pcap", "--freq", "5.18G")
    radiotap = [f"radiotap.{name}" for name in ("mcs.index", "mcs.gi", "ampdu.reference")]
    rows = tshark("f.pcap", "wlan.seq", "wlan.fcs.status", "wlan_radio.channel", *radiotap)
    assert rows == [
        ["0", "1", "36", "", "", ""],
        ["1", "1", "36", "", "", ""],
        ["2", "1", "36", "0", "0", ""],
        ["3", "1", "36", "7", "1", "3"],
        ["4", "1", "36", "7", "1", "3"],
        ["5", "1", "36", "7", "1", "4"],
    ]
    rows = tshark("f.pcap", "wlan_radio.data_rate", "frame.time_epoch", "_ws.malformed")
    rates, times, malformed = zip(*rows, strict=True)
    assert list(map(float, rates)) == pytest.approx([9, 54, 6.5, 72.2, 72.2, 72.2], abs=0.05)
    starts = air()[1][[0, 1, 2, 3, 3, 4]]
    assert list(map(float, times)) == pytest.approx(starts / 20e6, abs=2e-7)
    assert not any(malformed)


@needs_tshark
@pytest.mark.long(after=1)
@pytest.mark.parametrize("name", ["radiated_dot11n_19.5mbps", "conducted_dot11n_7.2mbps"])
def test_wireshark_finds_every_fcs_of_a_real_capture_good(name):
    folder, name = outside_data("captures"), f"wifi/{name}.dat"
    rx("--iq", f"{folder / name},type=ci16", "-o", "f.pcap")
    expected = json.loads((folder / "expected.json").read_text())[name]["frames"]
    rows = tshark("f.pcap", "wlan.fcs", "wlan.fcs.status", "_ws.expert")
    assert {(status, complaint) for _, status, complaint in rows} == {("1", "")}
    found = {int(fcs, 16).to_bytes(4, "little").hex() for fcs, *_ in rows}
    assert len(rows) >= len(expected) and found >= {frame["fcs"][0] for frame in expected}


def test_the_summary_counts_by_kind_and_names_what_is_not_decoded(rng):
    others = [
        sender.legacy(rng.bytes(60), 1),
        sender.ht(MPDUS[0], ht_sig={"forty_mhz": 1}),
        sender.vht(rng),
        sender.ht(MPDUS[0], 9),
        sender.legacy(MPDUS[0], l_sig={"parity_error": 1}),
    ]
    done = rx("--iq", saved(GOOD + others), "-o", "f.pcap")
    assert [" ".join(line.split()) for line in done.stdout.splitlines()] == [
        "HT MCS 0 1 ok",
        "HT MCS 7, short GI, A-MPDU 2 ok",
        "legacy 9 Mbit/s 1 ok, 1 with a bad FCS",
        "legacy 54 Mbit/s 1 ok",
        "not decoded 1: 40 MHz",
        "not decoded 1: VHT (802.11ac)",
        "not decoded 1: too few antennas for 2 streams; hear or record them on two, with --rx 2",
        "bad headers 1 preambles whose header failed",
        "MPDUs 6 with a good FCS, in f.pcap",
    ]
    assert mpdus_in("f.pcap") == MPDUS
    facts = json.loads(rx("--iq", "a.cf32", "--json").stdout)
    assert facts["kinds"]["legacy 9 Mbit/s"] == {"ok": 1, "bad_crc": 1}
    assert (facts["unsupported"]["40 MHz"], facts["counts"]["mpdus"]) == (1, 6)


MODES = [(3, True, False), (7, True, True), (0, False, True)]
MODES += [(mcs, False, mcs % 2 == 1) for mcs in range(8, 16)]


def on_two_antennas(modes=MODES, psdu=MPDUS[0]):
    bursts = [sender.ht(psdu, mcs, stbc=has_stbc, ldpc=ldpc) for mcs, has_stbc, ldpc in modes]
    channel = np.array([[1, 0.4j], [-0.3, 0.9]])
    sent, _ = sender.in_a_row([channel[:, : len(burst)] @ burst for burst in bursts])
    noise = 0.01 * gaussian(np.random.default_rng(1), *sent.shape)
    np.save("two.npy", (0.1 * (sent + noise)).astype(np.complex64))
    return "--iq", "two.npy"


@needs_tshark
def test_wireshark_and_the_summary_name_stbc_ldpc_and_two_streams():
    facts = json.loads(rx(*on_two_antennas(), "-o", "f.pcap", "--json").stdout)
    kinds = ["HT MCS 3, STBC", "HT MCS 7, STBC, LDPC", "HT MCS 0, LDPC", "HT MCS 8"]
    assert list(facts["kinds"])[:4] == kinds
    radiotap = [f"radiotap.mcs.{name}" for name in ("index", "stbc", "fec")]
    rows = np.array(tshark("f.pcap", *radiotap, "wlan.fcs.status", "wlan_radio.data_rate"), float)
    np.testing.assert_array_equal(rows[:, :4], [(*mode, 1) for mode in MODES])
    assert list(rows[:, 4]) == [26, 65, 6.5, 13, 26, 39, 52, 78, 104, 117, 130]


def test_a_dump_has_the_links_arrays_and_serves_a_detector():
    Path("in").write_bytes(b"hello")
    stbc("tx", "in", "--iq", "own.sigmf-meta")
    stbc("rx", "--iq", "own.sigmf-meta", "--dump", "own")
    psdu = MPDUS[0][:-1] + b"?"  # frames whose FCS fails are kept too
    rx(*on_two_antennas(psdu=psdu), "--dump", "seen", status=1)
    dumps = [np.load(path) for path in sorted(Path("seen").iterdir())]
    assert [dump["sequence"] for dump in dumps] == list(range(len(MODES)))
    for seen in dumps:
        assert set(seen) == set(np.load("own/packet-00000000.npz"))
        assert (seen["status"], bytes(seen["payload"])) == ("bad_crc", psdu)
        other = detector(str(seen["scheme"]), "mmse+kbest")
        llr = other.llr(seen["y"], seen["h"], seen["noise_var"])
        np.testing.assert_array_equal(llr > 0, seen["llr"] > 0)
    assert "earlier dump" in rx("--iq", "two.npy", "--dump", "seen", status=2).stderr


def test_a_users_detector_decodes_and_its_faults_are_named():
    iq = on_two_antennas([(1, True, True), (9, False, False)])
    rx(*iq, "--detector", f"{own_parts.__file__}:SoftBruteForce", "-o", "f.pcap", "--dump", "seen")
    assert mpdus_in("f.pcap") == 2 * MPDUS[:1]
    assert np.load("seen/packet-00000001.npz")["detector"] == "SoftBruteForce"
    done = rx(*iq, "--detector", f"{own_parts.__file__}:Raises", status=1)
    for said in done.stdout, done.stderr:
        assert "detector Raises" in said and "no luck" in said
    assert "your detector failed on 2 of 2 frames" in done.stderr
    assert "Missing" in rx(*iq, "--detector", f"{own_parts.__file__}:Missing", status=2).stderr


def test_many_reasons_for_failing_are_summed_up():
    Path("mine.py").write_text(
        "class Moody:\n"
        "    def __init__(self, scheme): self.calls = 0\n"
        "    def decode(self, *_): self.calls += 1; raise KeyError(self.calls)\n"
    )
    done = rx("--iq", saved(14 * GOOD[:1]), "--detector", "mine.py:Moody", status=1)
    assert done.stdout.count("KeyError") == 10 and "4: for other reasons" in done.stdout


def test_a_dash_is_standard_output():
    command = [*COMMAND, "wifi", "rx", "--iq", saved(), "-o", "-"]
    done = subprocess.run(command, capture_output=True, check=True, timeout=100)
    assert not Path("-").exists() and b"6 with a good FCS" in done.stderr
    Path("f.pcap").write_bytes(done.stdout)
    assert mpdus_in("f.pcap") == MPDUS


def test_each_antenna_may_have_a_file_and_hear_other_frames():
    samples, starts = air()
    is_first = np.arange(len(samples)) < starts[2] - 100
    noise = 0.001 * gaussian(np.random.default_rng(2), 2, len(samples))
    for name, heard, own in zip("ab", (is_first, ~is_first), noise, strict=True):
        (samples * heard + own).astype(np.complex64).tofile(f"{name}.cf32")
    rx("--iq", "a.cf32,b.cf32", "-o", "f.pcap", "--threads", 2)
    assert mpdus_in("f.pcap") == MPDUS


@pytest.mark.long(after=2)
@pytest.mark.parametrize("rate", [25e6, 30.72e6, 19.2e6, 40e6, 20.004e6])
def test_other_rates_are_resampled(rate):
    samples, starts = air()
    samples = np.pad(samples, (0, 10_000 - len(samples)))
    resample(samples, round(10_000 * rate / 20e6)).astype(np.complex64).tofile("a.cf32")
    rx("--iq", "a.cf32", "--rate", rate, "-o", "f.pcap")
    times, mpdus = zip(*packets_in("f.pcap"), strict=True)
    assert list(mpdus) == MPDUS
    assert times[-1] == pytest.approx(starts[-1] / 20e6, abs=3e-7)


def write_sigmf(samples, captures):
    samples.tofile("a.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 20e6, "core:version": "1.0.0"}
    meta = {"global": facts, "captures": captures, "annotations": []}
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    return "a.sigmf-meta"


def test_a_channel_is_taken_out_of_a_wide_recording():
    samples = resample(air()[0], 3 * len(air()[0]))
    (samples * np.exp(2j * np.pi * np.arange(len(samples)) / 4)).astype("c8").tofile("a.cf32")
    rx("--iq", "a.cf32,rate=60M,freq=2.422G", "--freq", "2.437G", "-o", "f.pcap")
    assert mpdus_in("f.pcap") == MPDUS
    assert "states 60 MS/s" in rx("--iq", "a.cf32,rate=60M", "--rate", "25M", status=2).stderr


def test_lost_samples_count_in_the_times():
    samples, starts = air()
    cut = int(starts[2]) - 100
    resumed = {"core:sample_start": cut, "core:global_index": cut + 20_000}
    name = write_sigmf(samples, [{"core:sample_start": 0, "core:global_index": 0}, resumed])
    assert "overflows" in rx("--iq", name, "-o", "f.pcap").stdout
    times = [time for time, _ in packets_in("f.pcap")]
    assert times[1:3] == pytest.approx((starts[1:3] + np.array([0, 20_000])) / 20e6, abs=3e-7)


def test_two_stream_frames_sound_a_channel_for_our_codes():
    bursts = [sender.ht(MPDUS[0], 8 + n % 8) for n in range(10)] + GOOD
    done = rx("--iq", saved(bursts), "--channels", "H.npy")
    assert "5 frames with 1 stream left out" in done.stdout
    h = np.load("H.npy")
    assert h.shape == (10, 48, 1, 2)
    np.testing.assert_allclose(np.abs(h), np.broadcast_to([1, 0.6], h.shape) / 0.68**0.5, atol=0.03)
    # Alamouti's two paths add up to a fixed power of 2, so QPSK errs as without fading.
    stbc("sim", "--scheme", "alamouti", "--rx", 1, "--channel", "H.npy", "--snr", 4, "-o", "r.csv")
    (row,) = simulate("alamouti", 4, rx=1, channel="H.npy", errors=2000)
    assert row["ber"] == pytest.approx(0.0565, rel=0.1)
    rx("--iq", "a.cf32", "--channels", "H.npy", "--streams", 1)
    assert np.load("H.npy").shape == (5, 48, 1, 1)


def test_only_its_own_outputs_are_replaced():
    for _ in range(2):
        rx("--iq", saved(), "-o", "f.pcap", "--channels", "H.npy")
    with open("other.pcap", "wb") as file:
        dpkt.pcap.Writer(file, 262144, 127)
    np.save("r.channels.npy", np.ones((5, 2, 2), np.complex64))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for option, name in ("-o", "other.pcap"), ("--channels", "r.channels.npy"), ("-o", "a.cf32"):
        assert name in rx("--iq", "a.cf32", option, name, status=2).stderr
    assert "18M" in rx("--iq", "a.cf32", "--rate", "10M", "-o", "f.pcap", status=2).stderr
    live = "--usrp", "type=stbc_sim", "--freq", "2.412G"
    assert "repeatable" in rx(*live, "-o", "f.pcap", status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "--iq or --usrp"),
        ("--iq missing.cf32", 2, "missing.cf32"),
        ("--iq a.cf32 --channels H.txt", 2, ".npy"),
        ("--iq a.cf32 --streams 2", 2, "--channels"),
        ("--iq a.cf32 -o x -o y", 2, "twice"),
        ("--iq a.sigmf-meta --freq 2.437G", 2, "outside the recording"),
        ("--iq a.cf32 --rate 40M", 1, "no frames found"),
        ("--iq a.cf32 --channels H.npy --streams 2", 1, "no channels"),
        ("--iq vht.cf32", 1, "no frame was decoded"),
    ],
)
def test_what_falls_short_or_cannot_be_is_said(rng, words, status, message):
    saved(), saved([sender.vht(rng)], "vht.cf32")
    write_sigmf(air()[0], [{"core:sample_start": 0, "core:frequency": 2.412e9}])
    assert message in rx(*words.split(), status=status).stderr


def played(option):
    """A simulated radio that hears the frames after 20 ms."""
    np.pad(air()[0], (400_000, 0)).tofile("air.0.cf32")
    address = simulated(play=Path.cwd() / "air", channel="cables", snr=45)
    if option == "--soapy":
        return option, address.replace("type=", "driver=")
    return option, f"{address},model=b210"


@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.parametrize("option", ["--usrp", "--soapy"])
def test_a_radio_is_heard_and_its_recording_gives_the_same(option):
    rx(*played(option), "--freq", "2.412G", "--seconds", 0.1, "-o", "f.pcap", "--record", "r")
    assert mpdus_in("f.pcap") == MPDUS
    rx("--iq", "r.sigmf-meta", "-o", "again.pcap")
    assert mpdus_in("again.pcap") == MPDUS


@needs_simulated_usrp
@pytest.mark.whole_machine
def test_frames_appear_as_they_come_and_ctrl_c_keeps_all():
    outputs = "-o", "f.pcap", "--channels", "H.npy"
    with listening("wifi", "rx", *played("--usrp"), "--freq", "2.412G", *outputs) as process:
        wait_until(lambda: Path("f.pcap").read_bytes().endswith(MPDUS[-1]))
        process.send_signal(signal.SIGINT)
        assert "6 with a good FCS" in process.communicate(timeout=30)[0]
    assert (process.returncode, mpdus_in("f.pcap"), len(np.load("H.npy"))) == (0, MPDUS, 5)
