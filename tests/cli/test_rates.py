"""Recordings and radios at other rates and frequencies than the signal's."""

import csv
import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from command import listening, stbc
from gnuradio import blocks, gr
from gnuradio.stbc import io, measure, phy
from radios import needs_simulated_usrp
from reference import gaussian
from scipy.io import wavfile
from scipy.signal import resample

RATE, CARRIER, SPACING = 1.25e6, 915e6, 1.25e6 / 64
DATA = np.random.default_rng(0).bytes(6000)
SIGNAL = "--rate", "1.25M", "--freq", "915M"


@pytest.fixture(autouse=True)
def _file(in_scratch_folder):
    Path("sent").write_bytes(DATA)


def air(rate, above=0.0, scheme="alamouti:qam256", fec="none"):
    """One antenna, resampled by the FFT. Every packet is needed."""
    bare = "--fec", fec, "--repair", 0, "--taper", 4
    stbc("tx", "sent", "--iq", "0.cf32,1.cf32", "--scheme", scheme, *bare)
    sent = np.array([0.8, 0.6j]) @ [np.fromfile(f"{n}.cf32", "c8") for n in (0, 1)]
    sent = np.pad(sent, (625, -len(sent) % 625 + 625))
    sent += 3e-4 * gaussian(np.random.default_rng(1), len(sent))
    samples = resample(sent, round(len(sent) * rate / RATE))
    return (samples * np.exp(2j * np.pi * above / rate * np.arange(len(samples)))).astype("c8")


def sigmf(samples, rate, *captures, name="r"):
    samples.astype("c8").tofile(f"{name}.sigmf-data")
    top = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": rate}
    keys = "core:sample_start", "core:frequency", "core:global_index"
    captures = [dict(zip(keys, capture, strict=False)) for capture in captures]
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": top, "captures": captures}))
    return f"{name}.sigmf-meta"


def receive(iq, *words):
    """The rows of the log, once the file has arrived."""
    stbc("rx", "--iq", iq, "-o", "copy", "--log", "log.csv", *words)
    assert Path("copy").read_bytes() == DATA
    Path("copy").unlink()
    return logged()


def logged():
    with open("log.csv") as file:
        return [*csv.DictReader(file)]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def meta(name):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())


def test_a_strong_neighbour_and_the_dc_cost_nothing():
    plain = receive(sigmf(air(RATE), RATE, (0, CARRIER)))
    wide = air(20e6, 3e6)
    is_near = abs(np.fft.fftfreq(len(wide), 1 / 20e6) - 4.4e6) < 0.6e6
    neighbour = np.fft.ifft(gaussian(np.random.default_rng(2), len(wide)) * is_near)
    wide = 1e-3 * (wide + 100 * wide.std() / neighbour.std() * neighbour) + 0.01
    beside = air(2.048e6, -200e3) + 0.05
    for samples, rate, above in (wide, 20e6, 3e6), (beside, 2.048e6, -200e3):
        rows = receive(sigmf(samples, rate, (0, CARRIER - above)), *SIGNAL)
        np.testing.assert_allclose(column(rows, "start"), column(plain, "start"), atol=1)
        assert column(rows, "snr_db").min() > 45


@pytest.mark.long
def test_a_file_that_states_nothing_takes_options():
    air(2.4e6, 300e3).tofile("a.cf32")
    said = stbc("rx", "--iq", "a.cf32", *SIGNAL, status=1).stderr
    assert ",rate=" in said and ",freq=" in said
    receive("a.cf32,rate=2.4M,freq=914.7M", "--freq", "915M")
    assert "like 2.048M" in stbc("rx", "--iq", "a.cf32,rate=fast", status=2).stderr


@pytest.mark.long
def test_without_a_rate_the_link_has_the_recordings_or_the_default():
    wavfile.write("a.wav", 2_048_000, air(2.048e6).view("f4").reshape(-1, 2))
    receive("a.wav")
    receive(sigmf(air(RATE), 5e6))
    receive(sigmf(air(4e6, 1e6), 4e6, (0, 914e6)), "--freq", "915M")
    assert "give --rate" in stbc("rx", "--iq", sigmf(air(2e6), 8e6), status=1).stderr
    receive("r.sigmf-meta", "--rate", "5M")


@pytest.mark.parametrize(
    ("rate", "tuned", "reason"), [(1.024e6, CARRIER, "1.125M"), (2e6, 914e6, "outside")]
)
def test_a_signal_that_the_recording_cannot_hold_is_refused(rate, tuned, reason):
    name = sigmf(np.zeros(100), rate, (0, tuned))
    assert reason in stbc("rx", "--iq", name, *SIGNAL, status=2).stderr


@pytest.mark.long
def test_the_filter_is_centred_on_a_cheap_crystal_from_the_first_packet():
    rows = receive(sigmf(air(2.048e6, 8 * SPACING), 2.048e6, (0, CARRIER)), *SIGNAL)
    np.testing.assert_allclose(column(rows, "carrier_offset"), 8, atol=0.01)


@pytest.mark.long
def test_each_capture_and_antenna_has_its_own_frequency():
    low, high = air(4e6, 1e6), air(4e6, -0.7e6)
    starts = column(plain := receive(sigmf(low, 4e6, (0, 914e6)), *SIGNAL), "start")
    cut = round(3.2 * (starts[2] - 100))
    captures = (0, 914e6), (cut, 922e6), (cut + len(low), 915.7e6)  # 922 would alias onto it
    samples = np.concatenate([low[:cut], low, high[cut:]])
    assert len(receive(sigmf(samples, 4e6, *captures), *SIGNAL)) == len(plain)
    both = sigmf(low, 4e6, (0, 914e6)) + "," + sigmf(high, 4e6, (0, 915.7e6), name="s")
    assert column(receive(both, *SIGNAL), "snr_db").min() > 45


def test_gaps_clipping_and_a_recording_stay_right():
    samples = air(2e6, 100e3, "alamouti:qam4", "ldpc:1/2")
    starts = column(receive(sigmf(samples, 2e6, (0, 914.9e6)), *SIGNAL), "start")
    samples.real[round(1.6 * starts[1]) + np.array([1000, 3000, 5000])] = 1
    cut = round(1.6 * (starts[2] - 100))
    name = sigmf(samples, 2e6, (0, 914.9e6, 0), (cut, 914.9e6, cut + 16_000))
    rows = receive(name, *SIGNAL, "--record", "again")
    assert column(rows, "clipped").tolist() == [0, 3, 0, 0]
    np.testing.assert_allclose(column(rows, "start"), starts, atol=1)
    first, second = (again := meta("again"))["captures"]
    assert (again["global"]["core:sample_rate"], first["core:frequency"]) == (RATE, CARRIER)
    assert second["core:global_index"] - second["core:sample_start"] == 10_000
    marks = [(a["core:sample_start"], a["stbc:clipped"]) for a in again["annotations"]]
    assert marks == [(int(row["start"]), int(row["clipped"])) for row in rows]
    assert [row | {"clipped": 0} for row in receive("again")] == [r | {"clipped": 0} for r in rows]
    stbc("rx", "--iq", name, *SIGNAL, "--seconds", 0.004, "--record", "short", status=1)
    assert Path("short.sigmf-data").stat().st_size == 8 * 5000


def test_a_file_meta_sink_states_its_frequency():
    tag = gr.tag_utils.python_to_tag(
        (0, pmt.intern("rx_freq"), pmt.from_double(914.8e6), pmt.PMT_F)
    )
    graph, sink = gr.top_block(), blocks.file_meta_sink(8, "a.dat", 2e6)
    graph.connect(blocks.vector_source_c(air(2e6, 200e3), tags=[tag]), sink)
    graph.run()
    sink.close()
    receive("a.dat", *SIGNAL)


def test_samples_are_written_at_another_rate():
    stbc("tx", "sent", "--iq", "a.sigmf-meta,rate=2M", "--freq", "915M")
    assert meta("a")["global"]["core:sample_rate"] == 2e6
    reports = phy.Receiver(2).push(np.hstack([*io.read_iq("a.sigmf-meta", rate=RATE)]))
    marks = [a["core:sample_start"] / 1.6 for a in meta("a")["annotations"]]
    np.testing.assert_allclose([r.start for r in reports if r.ok], marks, atol=3)


def live(receiver, sender, *options):
    """What the receiver said, once the file has arrived over a shared air."""
    Path("sent").write_bytes(data := 40 * DATA)
    heard = "-o", "copy", "--log", "log.csv", "--record", "heard", "--freq", "2.45G"
    with listening("rx", *receiver.split(), *heard) as process:
        stbc("tx", "sent", *sender.split(), "--freq", "2.45G", *options)
        _, said = process.communicate(timeout=60)
    assert process.returncode == 0 and Path("copy").read_bytes() == data, said
    return said


@needs_simulated_usrp
@pytest.mark.long
def test_a_radio_that_lacks_the_rate_is_resampled_and_retuned():
    radio = "--soapy driver=stbc_sim,model=hackrf,shared=air,channel=cables,rx_buffer=10"
    uncoded = "--scheme", "vblast_1:qam16", "--fec", "none", "--repair", 100
    assert live(f"{radio},ppm=60", radio, *uncoded).count("retuned by +14") == 1
    first, second = (heard := meta("heard"))["captures"]
    assert heard["global"]["core:sample_rate"] == RATE
    assert second["core:frequency"] - first["core:frequency"] == pytest.approx(147e3, abs=200)
    stbc("rx", "--iq", "heard", "--freq", "2.45G")


@needs_simulated_usrp
@pytest.mark.long
def test_a_link_that_works_loses_no_packet_to_a_retune():
    radio = "--usrp type=stbc_sim,model=b210,shared=air,channel=cables,rx_buffer=10"
    live(f"{radio},ppm=15", radio, "--repair", 0)
    assert np.median(column(logged(), "carrier_offset")) == pytest.approx(1.88, abs=0.02)


@needs_simulated_usrp
@pytest.mark.long
def test_a_measurement_retunes_once_and_blames_no_packet_for_it():
    radio = "type=stbc_sim,model=b210,air=off,channel=cables,rx_buffer=10,ppm=-15"
    ends = {"tx_usrp": radio, "rx_usrp": radio, "frequency": 2.45e9}
    (row,) = measure("golden", packets=400, record="heard", **ends)
    assert row["packet_errors"] == 0 and row["packets"] + row["packets_overflowed"] == 400
    assert 0 < row["packets_overflowed"] < 5
    assert measure(iq="heard") == measure(iq="heard", frequency=2.45e9) == [row]
    _, moved = meta("heard")["captures"]
    later = [a for a in meta("heard")["annotations"] if abs(a["stbc:carrier_offset"]) < 0.05]
    assert moved["core:frequency"] == pytest.approx(2.45e9 - 36_750, abs=100)
    assert moved["core:sample_start"] == pytest.approx(later[0]["core:sample_start"], abs=RATE / 50)


@needs_simulated_usrp
@pytest.mark.long
def test_the_doctor_retunes_first_and_gives_the_whole_offset():
    radio = "type=stbc_sim,model=b210,channel=cables,rx_buffer=10,ppm=15"
    done = stbc("doctor", "--usrp", radio, "--freq", "2.45G")
    assert "retuned" in done.stderr and "100 of 100" in done.stdout and "15.0" in done.stdout


@needs_simulated_usrp
@pytest.mark.long
@pytest.mark.whole_machine
def test_each_end_of_a_two_way_link_converts_and_follows_the_other():
    both = "--reliable --return-freq 2.48G --open --rate 1.1M --usrp type=stbc_sim,shared=air"
    said = live(f"{both},model=n210,ppm=12", f"{both},model=b200,ppm=-12", "--scheme", "auto")
    assert said.count("retuned by +29.") == 1
