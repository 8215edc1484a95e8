"""The Wi-Fi blocks, against the NumPy sender and the conventions of gr-ieee802-11 and gr-foo.

Those are from the source of their branches for GNU Radio 3.10: mac.cc, decode_mac.cc,
frame_equalizer_impl.cc, extract_csi_impl.cc and wireshark_connector_impl.cc.
"""

import shutil
import subprocess

import numpy as np
import pmt
import pytest
import wifi_sender as sender
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks, wifi
from graphs import connect, pdu, post, sinks_on, store_on, stored, time_tags, wait_until
from own_parts import Raises, SoftBruteForce

PADDING = 2000
HEADER = b"\x08\0\0\0" + 6 * b"\xff" + 2 * b"\2\0\0\0\0\1" + b"\0\0"
BODY = HEADER + b"\xaa\xaa\3\0\0\0\x88\xb5" + bytes(range(200))
MPDU = sender.with_fcs(BODY)


class Sending:
    """A running transmitter block."""

    def __init__(self, n_ports=2, *arguments, **options):
        self.graph = gr.top_block()
        self.block = blocks.wifi_transmitter(n_ports, *arguments, **options)
        self._sinks = sinks_on(self.graph, self.block, n_ports)

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop(), self.graph.wait()

    def burst_of(self, message):
        before = len(self._sinks[0].tags())
        post(self.block, message)
        wait_until(lambda: all(len(sink.tags()) > before for sink in self._sinks))
        tags = {(s.tags()[-1].offset, pmt.to_long(s.tags()[-1].value)) for s in self._sinks}
        ((offset, length),) = tags
        wait_until(lambda: all(len(sink.data()) == offset + length for sink in self._sinks))
        return np.array([sink.data()[offset:] for sink in self._sinks], np.complex64)


def decoded(burst):
    receiver = wifi.Receiver(len(burst))
    (frame,) = receiver.push(burst) + receiver.finish()
    return frame


def air(rng, bursts, snr_db=35, **impairments):
    both = [np.pad(burst, ((0, 2 - len(burst)), (0, 0))) for burst in bursts]
    samples = sender.in_a_row([0.2 * b / np.sqrt(np.sum(np.var(b, axis=1))) for b in both])[0]
    return over_the_air(rng, samples, snr_db, **impairments)


def run_receiver(samples, tags=(), **options):
    """The block; the stores on `pdus`, `reports` and `constellation`; and any pcap."""
    graph, receiver = gr.top_block(), blocks.wifi_receiver(len(samples), **options)
    for port, stream in enumerate(samples):
        graph.connect(stock.vector_source_c(stream.tolist(), tags=list(tags)), (receiver, port))
    stores = [store_on(graph, receiver, port) for port in ("pdus", "reports", "constellation")]
    sink = stock.vector_sink_b()
    if options.get("pcap_output"):
        graph.connect(receiver, sink)
    graph.run()
    return receiver, *stores, bytes(sink.data())


def payloads(store):
    return [payload.tobytes() for _, payload in stored(store)]


@pytest.mark.parametrize(
    ("mode", "reference"),
    [
        ({"mcs": 5, "legacy": True}, lambda **state: sender.legacy(MPDU, 5, **state)),
        ({"mcs": 7, "short_gi": True}, lambda **state: sender.ht(MPDU, 7, True, **state)),
        ({"mcs": 3, "stbc": True}, lambda **state: sender.ht(MPDU, 3, stbc=True, **state)),
        ({"mcs": 12}, lambda **state: sender.ht(MPDU, 12, **state)),
    ],
)
def test_bursts_are_padded_frames_with_a_new_scrambler_each(mode, reference):
    with Sending(**mode) as sending:
        for scrambler in (1, 2):
            burst, frame = sending.burst_of(pdu(BODY)), reference(scrambler=scrambler)
            frame = np.pad(frame, ((0, 2 - len(frame)), (PADDING, PADDING)))
            scale = np.linalg.norm(burst) / np.linalg.norm(frame)
            assert burst == pytest.approx(scale * frame, abs=2e-3)


def test_the_scrambler_never_reaches_a_state_that_does_not_exist():
    graph, transmitter = gr.top_block(), blocks.wifi_transmitter(1, 7, padding=0)
    graph.connect(transmitter, stock.null_sink(gr.sizeof_gr_complex))
    transmitter.feed([BODY] * 300)
    graph.run()
    assert transmitter.counts == {"sent": 300, "refused": 0, "overflowed": 0}


def test_the_fcs_is_appended_unless_it_is_there_or_the_mac_says_so():
    with Sending(1) as sending:
        for message, psdu in [
            (pdu(MPDU, crc_included=True), MPDU),
            (pdu(BODY, crc_included=True), BODY),
            (pdu(MPDU, crc_included=False), sender.with_fcs(MPDU)),
            (pdu(MPDU), MPDU),
            (pmt.cons(pmt.PMT_NIL, pmt.cdr(pdu(BODY))), MPDU),
        ]:
            assert decoded(sending.burst_of(message)).psdu == psdu


def test_bad_pdus_are_counted_and_the_next_is_sent(caplog):
    bad = [pmt.intern("text"), pdu(b""), pdu(bytes(4092)), pdu(BODY, crc_included=1)]
    with Sending(legacy=True) as sending:
        for message in bad:
            post(sending.block, message)
        assert len(decoded(sending.burst_of(pdu(bytes(4091)))).mpdus[0]) == 4095
        assert sending.block.counts == {"sent": 1, "refused": 4, "overflowed": 0}
    assert all(why in caplog.text for why in ("a pair", "empty", "1 to 4095", "crc_included"))


def test_the_mode_changes_while_running_and_a_refusal_changes_nothing(caplog):
    def mode():
        frame = decoded(sending.burst_of(pdu(BODY)))
        assert frame.mpdus == [MPDU]
        return frame.format, frame.mcs, frame.stbc, frame.ldpc, frame.short_gi

    with Sending(2, 3, stbc=True) as sending:
        sending.block.configure(ldpc=True)
        assert mode() == ("HT", 3, True, True, False)
        with pytest.raises(ValueError, match="STBC takes one stream"):
            sending.block.configure(mcs=11, short_gi=True)
        blocks.grc.configure(sending.block, 11, True, False, False, False)
        sending.block.configure()
        assert mode() == ("HT", 3, True, True, False) and "keeps its settings" in caplog.text
        sending.block.configure(mcs=11, stbc=False, short_gi=True)
        assert mode() == ("HT", 11, False, True, True)
        sending.block.configure(0, False, False, False, legacy=True)
        assert mode() == ("legacy", 0, False, False, False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blocks.wifi_transmitter(1, 8), "need 2 antennas"),
        (lambda: blocks.wifi_transmitter(1).configure(stbc=True), "need 2 antennas"),
        (lambda: blocks.wifi_transmitter(3), "n_ports must be from 1 to 2"),
        (lambda: blocks.wifi_transmitter(padding=-1), "padding"),
        (lambda: blocks.wifi_receiver(0), "n_rx"),
        (lambda: blocks.wifi_receiver(2, "best"), "best"),
        (lambda: blocks.wifi_receiver(frequency=-1), "frequency"),
    ],
)
def test_wrong_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_pdus_have_no_fcs_and_the_keys_and_types_of_gr_ieee802_11(rng):
    samples = air(rng, [sender.legacy(MPDU, 5), sender.ht(MPDU, 12)], 30, cycles=50e3 / 20e6)
    _, pdus, *_ = run_receiver(samples, frequency=5_180_000_000)
    assert payloads(pdus) == [BODY, BODY]
    shared = {"dlt": pmt.is_integer, "frame bytes": pmt.is_uint64, "csi": pmt.is_c32vector}
    shared |= dict.fromkeys(["snr", "nominal frequency", "frequency offset"], pmt.is_real)
    ht = {"mcs": pmt.is_integer} | dict.fromkeys(["stbc", "ldpc", "short_gi"], pmt.is_bool)
    for number, kinds in enumerate([shared | {"encoding": pmt.is_uint64}, shared | ht]):
        message = pdus.get_message(number)
        metadata = pmt.to_python(pmt.car(message))
        assert pmt.is_blob(pmt.cdr(message)) and metadata.keys() == kinds.keys()
        for key, is_of_kind in kinds.items():
            assert is_of_kind(pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL))
        assert (metadata["dlt"], metadata["frame bytes"]) == (105, len(MPDU))
        assert metadata["nominal frequency"] == 5.18e9
        assert metadata["frequency offset"] == pytest.approx(50e3, abs=1e3)
        assert metadata["snr"] == pytest.approx(28, abs=2)
        assert metadata.get("encoding", metadata.get("mcs")) == [5, 12][number]


@pytest.mark.parametrize("make", [sender.legacy, sender.ht])
def test_the_csi_is_the_first_paths_on_the_52_tones_of_the_legacy_training(make, rng):
    taps, tones = [1, 0, 0.5j], np.setdiff1d(range(-26, 27), [0])
    _, pdus, *_ = run_receiver(air(rng, [np.convolve(make(MPDU)[0], taps)[None]], 50))
    ((metadata, _),) = stored(pdus)
    ratio = metadata["csi"] / np.fft.fft(taps, 64)[tones]
    phase = np.unwrap(np.angle(ratio))
    assert abs(ratio) == pytest.approx(abs(ratio).mean(), rel=0.04)
    assert phase == pytest.approx(np.polyval(np.polyfit(tones, phase, 1), tones), abs=0.04)


def test_every_frame_is_reported_and_only_good_mpdus_are_passed_on(rng):
    broken, second = MPDU[:-1] + b"?", sender.with_fcs(HEADER + b"second")
    bursts = [
        sender.ht(sender.a_mpdu([MPDU, broken, second]), 4, aggregate=True),
        sender.legacy(broken),
        sender.vht(rng),
        sender.ht(MPDU, 1, stbc=True),
        sender.ht(MPDU)[:, :2000],
    ]
    receiver, pdus, reports, *_ = run_receiver(air(rng, bursts), threads=2)
    assert payloads(pdus) == [BODY, second[:-4], BODY]
    reports = stored(reports)
    assert [r["status"] for r in reports[:4]] == ["ok", "bad_crc", "unsupported", "ok"]
    assert [r["sequence"] for r in reports[:4]] == [0, 1, 2, 3]
    assert (reports[1]["psdu"].tobytes(), reports[3]["n_rx"], reports[3]["n_tx"]) == (broken, 2, 2)
    assert receiver.counts["cut_short"] == 1


def test_a_header_that_cannot_be_read_skips_a_number():
    graph, receiver = gr.top_block(), blocks.wifi_receiver(1)
    bad = np.pad(sender.legacy(MPDU, l_sig={"parity_error": 1})[0], 500)
    graph.connect(source := stock.vector_source_c(bad.tolist()), receiver)
    reports = store_on(graph, receiver, "reports")
    graph.run()
    source.set_data(np.pad(sender.legacy(MPDU)[0], 500).tolist())
    graph.run()
    assert [report["sequence"] for report in stored(reports)] == [1]


def test_a_frame_that_ends_with_the_stream_is_not_lost_in_silence(caplog):
    burst, frames = sender.ht(MPDU, 7, short_gi=True), []
    assert payloads(run_receiver(np.pad(burst, ((0, 0), (0, 8))))[1]) == [BODY] and not caplog.text
    run_receiver(burst, on_report=frames.append)
    assert frames[0].mpdus == [MPDU] and "ended too soon" in caplog.text


def test_an_overflow_costs_only_the_frame_in_progress(rng):
    samples, gap = air(rng, [sender.ht(MPDU, 9)] * 3), 3800
    tags = time_tags(0, 5, 20e6) + time_tags(gap, 5 + (gap + 300) / 20e6, 20e6)
    receiver, pdus, reports, *_ = run_receiver(np.delete(samples, np.s_[gap : gap + 300], 1), tags)
    assert [report["status"] for report in stored(reports)] == ["ok", "cut_short", "ok"]
    assert (payloads(pdus), receiver.counts["overflows"]) == ([BODY] * 2, 1)


def test_a_users_detector_serves_and_its_failure_is_reported(rng, caplog):
    samples, frames = air(rng, [sender.ht(MPDU, 9)] * 2), []
    _, pdus, *_ = run_receiver(samples, detector=SoftBruteForce, on_report=frames.append)
    assert payloads(pdus) == [BODY] * 2 and "SoftBruteForce" in frames[0].detector
    assert frames[0].observations is None
    _, pdus, reports, *_ = run_receiver(samples, detector=Raises)
    assert [report["status"] for report in stored(reports)] == ["unsupported"] * 2
    assert not payloads(pdus) and "dropped a frame" in caplog.text


@pytest.mark.parametrize(
    ("mode", "levels"),
    [
        ({"mcs": 3}, [-3, -1, 1, 3] / np.sqrt(10)),
        ({"mcs": 3, "stbc": True}, [-3, -1, 1, 3] / np.sqrt(10)),
        ({"mcs": 9}, [-1, 1] / np.sqrt(2)),
    ],
)
def test_the_constellation_shows_the_points_sent(mode, levels, rng):
    *_, shown, _ = run_receiver(air(rng, [sender.ht(MPDU, **mode)], 45))
    ((_, points),) = stored(shown)
    assert len(points) > 400
    assert np.abs(points.view(np.float32)[:, None] - levels).min(axis=1).max() < 0.06


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_reads_each_frames_true_rate_from_the_pcap_output(rng, tmp_path):
    bursts = [sender.legacy(MPDU, 5), sender.ht(MPDU, 3, stbc=True), sender.ht(MPDU, 12)]
    *_, pcap = run_receiver(air(rng, bursts), pcap_output=True, frequency=5.18e9)
    (tmp_path / "f.pcap").write_bytes(pcap)
    fields = "wlan_radio.data_rate", "radiotap.mcs.stbc", "wlan_radio.channel", "wlan.fcs.status"
    command = ["tshark", "-n", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    command += ["-r", tmp_path / "f.pcap", *(f"-e{field}" for field in fields)]
    said = subprocess.run(command, capture_output=True, text=True, check=True, timeout=100).stdout
    assert said.splitlines() == ["36\t\t36\t1", "26\t1\t36\t1", "78\t0\t36\t1"]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_loopback_delivers_every_pdu_in_order_to_the_last(threads, rng):
    bodies = [rng.bytes(length) for length in rng.integers(1, 1500, 200)]
    graph, transmitter = gr.top_block(), blocks.wifi_transmitter(2, 11, ldpc=True)
    receiver = blocks.wifi_receiver(threads=threads)
    channel = blocks.channel_model(matrix=[[1, 0.3j], [0.2, -1]], snr_db=25)
    connect(graph, transmitter, channel, 2), connect(graph, channel, receiver, 2)
    pdus = store_on(graph, receiver, "pdus")
    transmitter.feed(bodies)
    graph.run()
    assert payloads(pdus) == bodies
