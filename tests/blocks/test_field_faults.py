"""Faults that users of similar modules have reported, as seen at the blocks' ports."""

import time

import air
import numpy as np
import pytest
from air import GOOD_CHANNEL, over_the_air
from gnuradio import gr
from gnuradio.stbc import blocks
from gnuradio.stbc.phy import Receiver, Transmitter
from graphs import connect, pdu, post, receive, sinks_on, store_on, transmit, wait_until
from reference import gaussian


def test_dc_and_tones_give_no_packets_and_hide_none(rng):
    noise, time_axis = 0.005 * gaussian(rng, 2, 10**6), np.arange(10**6)
    tones = [np.exp(2j * np.pi * cycles * time_axis) for cycles in (0.11, 8 / 64, 0.0003)]

    traffic = np.tile(Transmitter(2).burst(bytes(20)), 1000)[:, : 10**6]

    def cost(signal):
        receiver, samples = Receiver(2), (noise + signal).astype(np.complex64)
        started = time.thread_time()
        assert bool(receiver.push(samples)) == (signal is traffic)
        return time.thread_time() - started

    # They repeat as a preamble does, so they could set the search off at every sample.
    for interference in [1, *tones, sum(tones)]:
        assert np.median([cost(0.16 * interference) / cost(traffic) for _ in range(5)]) < 3

    payloads = [rng.bytes(500) for _ in range(10)]
    samples, _ = transmit(payloads, 2, "golden:qam64")
    for spacings in (0, 0.4, -2):
        received = over_the_air(rng, samples, 35, cycles=spacings / 64) + np.array(
            [[0.16], [-0.3j]]
        )
        assert receive(np.hstack([(noise + 0.16 * tones[0])[:, :9000], received]))[0] == payloads


@pytest.mark.parametrize("sample_rate", [1e5, 1e6, 12.5e6])
def test_padding_covers_a_ruined_start_and_a_cut_end(sample_rate, rng):
    payloads = [rng.bytes(100) for _ in range(20)]
    samples, tags = transmit(payloads, sample_rate=sample_rate)
    ruined = round(50e-6 * sample_rate)
    bursts = [samples[:, offset : offset + length - 20] for offset, length in tags[0]]
    for burst in bursts:
        burst[:, :ruined] = 0.5 * gaussian(rng, 2, ruined)
    assert receive(over_the_air(rng, np.hstack(bursts))[:, :-64])[0] == payloads


@pytest.mark.parametrize("ppm", [-10, 10])
@pytest.mark.parametrize(
    ("n_tx", "scheme", "fec"),
    [(2, "golden:qam256", "none"), (4, "a4:qam64", "none"), (4, "a4:qam256", "3/4")],
)
def test_longest_packet_highest_modulation_all_impairments(ppm, n_tx, scheme, fec, rng):
    payloads = [rng.bytes(16384) for _ in range(3)]
    samples, _ = transmit(payloads, n_tx, scheme, fec)
    impairments = {"ppm": ppm, "cycles": ppm * 1e-6 * 2450, "phase_step": 1e-3}
    assert (
        receive(over_the_air(rng, samples, 48, delays=np.arange(n_tx) * 0.45, **impairments))[0]
        == payloads
    )


def test_one_setting_serves_any_level_and_bad_packets_are_described(rng):
    levels_db = [0, -60, 6, -40, -80, -20, 30]
    samples, _ = transmit([bytes(300)], 2, "golden:qam64")
    received = np.hstack([over_the_air(rng, samples, 35) * 10 ** (db / 20) for db in levels_db])
    payloads, reports = receive(np.clip(received.view(np.float32), -1, 1).view(np.complex64))
    assert payloads == [bytes(300)] * 6
    *good, overloaded = reports
    assert np.array([r["level_db"] for r in good]) - good[0]["level_db"] == pytest.approx(
        levels_db[:-1], abs=0.2
    )
    assert (overloaded["status"], len(overloaded["payload"]), good[0]["clipped"]) == (
        "bad_crc",
        300,
        0,
    )
    assert overloaded["clipped"] > 1000
    assert overloaded["snr_db"] > 0 < overloaded["level_db"]


def test_a_single_pdu_needs_no_later_one():
    graph, transmitter, receiver = (
        gr.top_block(),
        blocks.packet_transmitter(),
        blocks.packet_receiver(),
    )
    connect(graph, transmitter, receiver, 2)
    sinks, store = sinks_on(graph, transmitter, 2), store_on(graph, receiver, "pdus")
    graph.start()
    post(transmitter, pdu(b"only"))
    wait_until(
        lambda: store.num_messages() == 1 and all(len(sink.data()) == 1288 for sink in sinks)
    )
    graph.stop()
    graph.wait()


def test_every_port_carries_exactly_what_its_tag_says():
    samples, tags = transmit([bytes(n) for n in [*range(1, 200), 1500, 16384]], 4, "alamouti:bpsk")
    offsets, lengths = np.transpose(tags[0])
    assert tags == [tags[0]] * 4
    assert [*offsets, samples.shape[1]] == [0, *np.cumsum(lengths)]
    assert len(offsets) == 201


def test_chunk_edges_change_nothing(rng):
    payloads = [rng.bytes(n) for n in (1, 300, 40, 5)]
    received = over_the_air(rng, transmit(payloads, padding=0)[0], 25, ppm=10, cycles=0.02)
    whole = receive(received)
    assert whole[0] == payloads
    for chunk in (1, 7, 4096):
        np.testing.assert_equal(receive(received, chunk), whole)
    receiver = Receiver(2)
    pieces = np.split(received, np.sort(rng.integers(0, received.shape[1], 60)), axis=1)
    np.testing.assert_equal(
        [vars(r) for p in pieces for r in receiver.push(p)], [*map(vars, air.receive(received))]
    )


@pytest.mark.parametrize("ppm", [-10, 10])
@pytest.mark.long(after=1)
def test_packets_back_to_back_arrive_once_and_in_order(ppm, rng):
    payloads = [rng.bytes(rng.integers(1, 60)) for _ in range(1000)]
    samples, tags = transmit(payloads, padding=0)
    spaced = np.insert(
        samples, np.repeat([t[0] for t in tags[0]], rng.integers(0, 21, 1000)), 0, axis=1
    )
    got, reports = receive(over_the_air(rng, spaced, 30, ppm=ppm))
    assert got == payloads
    assert [report["sequence"] for report in reports] == list(range(1000))


def test_the_largest_packet_and_fft_fit_default_buffers(rng):
    payload, grid = rng.bytes(16384), {"fft_size": 1024, "prefix": 256}
    samples, _ = transmit([payload], 2, "alamouti:bpsk", **grid)
    assert receive(over_the_air(rng, samples, 20), **grid)[0] == [payload]


@pytest.mark.parametrize(("n_tx", "scheme"), [(2, "golden"), (4, "a4")])
@pytest.mark.parametrize("fault", ["none", "swapped", "dead tx", "dead rx"])
def test_unequal_swapped_and_dead_antennas(n_tx, scheme, fault, rng):
    payloads = [rng.bytes(300) for _ in range(5)]
    h = (
        GOOD_CHANNEL[:, :n_tx]
        * 10 ** (rng.uniform(-6, 6, n_tx) / 20)
        * np.exp(6j * rng.random(n_tx))
    )
    h = h[::-1, ::-1] if fault == "swapped" else h
    h[:, 0] *= fault != "dead tx"
    h[1] *= fault != "dead rx"
    samples, _ = transmit(payloads, n_tx, scheme)
    got, reports = receive(over_the_air(rng, samples, 45, h, rng.uniform(0, 2, n_tx)))
    assert got == payloads
    shown = reports[0]["channel"].reshape(-1, reports[0]["n_rx"], reports[0]["n_tx"])
    assert np.abs(shown).mean(axis=0) == pytest.approx(np.abs(h), abs=0.02)


@pytest.mark.parametrize("code", ["golden", "a4", "alamouti", "vblast"])
@pytest.mark.parametrize("alphabet", ["bpsk", "qam4", "qam16", "qam64", "qam256"])
def test_every_modulation_at_any_gain_without_noise(code, alphabet, rng):
    payload = rng.bytes(400)
    samples, _ = transmit([payload], 4, f"{code}:{alphabet}")
    assert (
        receive(np.hstack([gain * GOOD_CHANNEL @ samples for gain in (0.01, 10)]))[0]
        == [payload] * 2
    )
