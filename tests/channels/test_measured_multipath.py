"""Measured tones are replayed as the multipath that they came from."""

import numpy as np
import pytest
import scipy.io
from gnuradio import gr, stbc
from gnuradio.stbc import blocks
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.measurement.schedule import choose_schedule
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from graphs import connect
from numpy.linalg import norm
from reference import gaussian, outside_data
from scipy import stats


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def band(inner, outer, pilots=()):
    return np.array(
        [k for k in range(-outer, outer + 1) if abs(k) >= inner and abs(k) not in pilots]
    )


OURS, HT, WHOLE = band(3, 28, (9, 22)), band(1, 28), np.arange(-32, 32)
EIGHT_TAPS = np.exp(-0.5 * np.arange(8))
LINK = {"fec": "ldpc:1/2", "packet_bytes": 100, "errors": 10**6, "workers": 1}


def paths(rng, count, powers=EIGHT_TAPS):
    return gaussian(rng, count, len(powers), 2, 2) * np.sqrt(powers / powers.sum())[:, None, None]


def response(taps, frequencies):
    waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(taps.shape[1])))
    return np.einsum("kd,pdrt->pkrt", waves, taps)


def as_measured(rng, taps, frequencies, snr_db=40):
    """With each packet's own timing and phase, and the estimate's noise."""
    turns = rng.uniform(-3, 7, (len(taps), 1)) * frequencies + rng.random((len(taps), 1))
    h = response(taps, frequencies) * np.exp(2j * np.pi * turns)[..., None, None]
    return h + 10 ** (-snr_db / 20) * gaussian(rng, *h.shape)


def estimates(matrix, count, n_rx=2, **settings):
    """What our receiver finds in each replayed packet."""
    channel = Channel(n_rx=n_rx, matrix=matrix, snr_db=50, signal_power=LINK_POWER, **settings)
    burst, found = Transmitter(2, "alamouti").burst(b"x"), []
    for _ in range(count):
        receiver = Receiver(n_rx)
        (report,) = receiver.push(channel.process(burst)) + receiver.finish()
        found.append(report.channel)
        channel.refade()
    return np.array(found)


def misfit_db(found, true, tones=OURS):
    """Apart from each packet's delay and phase."""
    slopes = np.exp(2j * np.pi * np.outer(tones, np.arange(-24, 24, 0.004)) / 64)
    match = np.abs(np.sum(found * true.conj(), axis=(2, 3)) @ slopes).max(axis=1).sum()
    return 10 * np.log10(
        (np.sum(abs(found) ** 2 + abs(true) ** 2) - 2 * match) / np.sum(abs(true) ** 2)
    )


def assert_same_rate(row, other):
    table = [[r["packet_errors"], r["packets"] - r["packet_errors"]] for r in (row, other)]
    assert stats.fisher_exact(table).pvalue > 1e-3, table


@pytest.mark.parametrize(
    ("tones", "size", "limit_db"),
    [
        (OURS, 64, -33),
        (HT, 64, -33),
        (band(1, 28, (7, 21)), 64, -33),
        (np.r_[-28:0:2, -1:28:2, 28], 64, -33),
        (WHOLE, 64, -33),
        (np.fft.ifftshift(WHOLE), 64, -33),
        (band(2, 58), 128, -33),
        (band(2, 122), 256, -33),
        (band(1, 36), 36 * 64 / 28, -33),  # LTE's middle, which is stretched
        # These end short of the link's outer tones.
        (band(1, 26), 64, -27),
        (band(1, 26, (7, 21)), 64, -27),
        (band(3, 106, range(9, 106, 13)), 256, -27),
    ],
    ids=lambda value: str(len(value)) if np.ndim(value) else "",
)
def test_the_receiver_finds_the_channel_that_was_measured(tones, size, limit_db, rng):
    taps = paths(rng, 40)
    found = estimates(as_measured(rng, taps, tones / size), 8)
    assert misfit_db(found, response(taps, OURS / 64)[:8]) < limit_db


@pytest.mark.parametrize("order", [np.asarray, np.fft.ifftshift])
@pytest.mark.parametrize("in_nulls", [0, 0.03, 30])
def test_null_tones_are_no_fades(order, in_nulls, rng):
    taps, tones = paths(rng, 100), order(WHOLE)
    h = as_measured(rng, taps, tones / 64)
    h[:, ~np.isin(tones, HT)] = in_nulls * gaussian(rng, 100, 8, 2, 2)
    np.save("h.npy", h)
    true = response(taps, OURS / 64) / np.sqrt(np.mean(abs(response(taps, HT / 64)) ** 2))
    assert misfit_db(estimates("h.npy", 8), true[:8]) < -33
    (row,) = stbc.simulate("alamouti", 25, channel="h.npy", max_blocks=2000, workers=1)
    assert row["block_errors"] == 0


def test_the_receiver_finds_a_real_cards_tones():
    h = np.load(path := outside_data("atheros-3x2.npy"))
    assert misfit_db(estimates(path, len(h), n_rx=3), h[:, np.isin(HT, OURS)]) < -29


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("h.mat", (0, 1, 2, 3)),
        ("h.mat", (1, 0, 2, 3)),
        ("h.mat,axes=tx:rx:n:n", (3, 2, 1, 0)),
        ("h.npy,axes=n:rx:tx:n", (0, 2, 3, 1)),
        ("h.npy,axes=tone:rx:tx:n", (1, 2, 3, 0)),
    ],
)
def test_the_tones_may_be_any_axis(name, order, rng):
    h = as_measured(rng, paths(rng, 20), HT / 64)
    np.save("h.npy", h.transpose(order))
    scipy.io.savemat("h.mat", {"H": h.transpose(order)})
    assert misfit_db(estimates(name, 3), h[:3, np.isin(HT, OURS)] / h.std()) < -33


def test_a_spacing_puts_the_link_in_the_middle_of_the_band(rng):
    taps = paths(rng, 30)
    np.save("h.npy", h := as_measured(rng, taps, HT / 64))
    found = estimates("h.npy,spacing=312.5e3", 8, sample_rate=5e6)
    assert misfit_db(found, response(taps, OURS / 256)[:8] / h.std()) < -33
    with pytest.raises(ValueError, match=r"312\.5 Hz"):
        Channel(matrix="h.npy,spacing=312.5")


def test_the_block_replays_packets_in_turn(rng):
    h = as_measured(rng, paths(rng, 5), OURS / 64)
    graph, reports = gr.top_block(), []
    transmitter, channel = blocks.packet_transmitter(2, "alamouti"), blocks.channel_model(snr_db=50)
    channel.configure(matrix=h)
    connect(graph, transmitter, channel, 2)
    connect(graph, channel, blocks.packet_receiver(2, on_report=reports.append), 2)
    transmitter.feed([b"x"] * 5)
    graph.run()
    assert misfit_db(np.array([report.channel for report in reports]), h) < -33


def test_a_measurement_emulates_the_multipath(rng):
    h = as_measured(rng, paths(rng, 1), OURS / 64)
    schedule, fading = choose_schedule({"scheme": "alamouti", "packets": 1, "fading": h}, None)
    (burst,) = schedule.bursts(Transmitter(2), fading, 2)
    receiver = Receiver(2)
    (report,) = receiver.push(burst + 1e-4 * gaussian(rng, *burst.shape)) + receiver.finish()
    assert misfit_db(report.channel[None] / norm(report.channel), h / norm(h)) < -33


@pytest.mark.long(after=1)
@pytest.mark.parametrize("known_channel", [False, True])
def test_the_replayed_curve_is_that_of_the_channel(known_channel, rng, caplog):
    np.save("h.npy", as_measured(rng, paths(rng, 4000), OURS / 64, 25))
    model, replay, flat = (
        stbc.simulate(
            "golden", 4, channel=name, known_channel=known_channel, max_blocks=200_000, **LINK
        )[0]
        for name in ("rayleigh,taps=8", "h.npy", "h.npy,axes=n:fade:rx:tx")
    )
    assert_same_rate(model, replay)
    assert replay["per_high"] < flat["per_low"]
    assert "4000 packets of 48 tones (our link's" in caplog.text
    assert replay["channel"].startswith("measured_wideband_")
    assert flat["channel"] == stbc.simulate("golden", 0, channel="h.npy", errors=1)[0]["channel"]


def test_coded_packets_without_ofdm_meet_all_tones_of_a_packet(rng):
    """One antenna, and two packets of which one is 20 dB weaker."""
    ripple = 1 + np.exp(-2j * np.pi * 4 * HT / 64)
    h = np.array([ripple, 0.1 * ripple])[..., None, None]
    np.save("h.npy", h)
    gains = abs(ripple) ** 2 / np.mean(abs(h) ** 2)
    rate = np.mean(np.log2(1 + 10 * gains))
    bounds = [stbc.outage(rate * by, 10, 1, 1, "h.npy", packets=True) for by in (0.98, 1.02)]
    assert bounds == [0.5, 1]
    # Alone, the tones in the notches would fail at any SNR.
    np.save("h.npy", np.repeat(h[:1], 2, axis=0))
    for fades in (1, 3):
        (row,) = stbc.simulate(
            "vblast_1", 12, channel="h.npy", fades=fades, max_blocks=100_000, **LINK
        )
        assert row["packets"] > 100 and row["packet_errors"] == 0


def test_the_estimates_noise_gives_neither_a_floor_nor_diversity(rng):
    noisy = as_measured(rng, paths(rng, 200), HT / 64, 10)
    (row,) = stbc.simulate(
        "alamouti:qam256", 45, channel=noisy, packet_bytes=500, max_blocks=50_000
    )
    assert row["packet_errors"] == 0
    found = abs(estimates(as_measured(rng, paths(rng, 200, np.ones(1)), HT / 64, 10), 20))
    assert np.mean(found.var(axis=1)) < 0.005  # the noise alone would give 0.05


@pytest.mark.parametrize("direct", [0, 1])
@pytest.mark.parametrize("count", [4, 48, 100])
def test_unrelated_matrices_stay_flat_fades(count, direct, rng):
    h, samples = direct + gaussian(rng, 30, count, 2, 2), gaussian(rng, 2, 50)
    expected = np.einsum("nrt,tn->rn", h.reshape(-1, 2, 2)[:50], samples)
    received = Channel(matrix=h, coherence=1, snr_db=np.inf).process(samples)
    np.testing.assert_allclose(received, expected, atol=1e-4)


def test_what_may_be_tones_or_times_is_asked_about(rng):
    def run(name, **more):
        return stbc.simulate("golden", 9, channel=name, max_blocks=1, **LINK | more)[0]["channel"]

    np.save("odd.npy", response(paths(rng, 20), np.arange(100) / 128))
    np.save("fast.npy", response(paths(rng, 20, np.ones(24)), WHOLE / 64))
    np.save("white.npy", gaussian(rng, 20, 56, 2, 2))
    np.save("wide.npy", response(paths(rng, 20, np.ones(24)), band(2, 58) / 128))
    for name, advice in [
        ("odd.npy", "name it tone .* or fade"),
        ("fast.npy", "longer than any usual prefix"),
        ("white.npy,axes=n:tone:rx:tx", "in no path"),
        ("white.npy,spacing=15e3", "no axis holds any"),
        ("wide.npy", "--fft-size.*spacing="),
    ]:
        with pytest.raises(ValueError, match=advice):
            run(name)
    np.save("still.npy", np.repeat(response(paths(rng, 1), HT / 64), 64, axis=0))
    assert "wideband" in run("still.npy")
    assert "wideband" not in run("still.npy,axes=n:fade:rx:tx")
    assert "wideband" in run("odd.npy,axes=n:tone:rx:tx")
    assert "wideband" in run("wide.npy", fft_size=128, prefix=32)
    assert run("odd.npy,axes=n:fade:rx:tx") == run("odd.npy", fec="none", packet_bytes=None)
