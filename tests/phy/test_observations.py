"""What `observations=True` and `stbc rx --dump` give is enough to decode a packet elsewhere."""

from pathlib import Path

import numpy as np
import pytest
from air import GOOD_CHANNEL, over_the_air, receive
from air_format import payload_words
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.io import read_iq
from gnuradio.stbc.phy import Report, Transmitter
from reference import max_log_llr


def sent_blocks(scheme, payload, fec, version):
    """(blocks, n_tx, n_slots), by the documented format and before any spreading."""
    words = payload_words(scheme, payload, 0, fec, 48, version)
    rows = words.reshape(scheme.n_tx, -1, scheme.n_slots, 48).transpose(3, 1, 0, 2)
    return rows.reshape(-1, scheme.n_tx, scheme.n_slots)


@pytest.mark.parametrize(
    "name", ["golden:qam16", "a4", "gcrs_4_2", "golden_sub_2", "alamouti,hold=3"]
)
@pytest.mark.parametrize("version", [1, 2])
def test_y_is_h_x_and_noise_of_the_stated_variance(name, version, rng):
    scheme, payload = stbc.scheme(name), rng.bytes(1500)
    burst = Transmitter(scheme.n_tx, scheme, "1/2", air_format=version).burst(payload)
    (report,) = receive(over_the_air(rng, burst, 20, cycles=1e-3, ppm=20), observations=True)
    seen, x = report.observations, sent_blocks(scheme, payload, 1, version)
    carriers = np.repeat(np.arange(48), len(x) // 48)[:, None] + np.zeros(scheme.n_slots, int)
    if (name, version) == ("gcrs_4_2", 2):
        carriers = (carriers + np.arange(8) // 2 * 12) % 48
        assert np.array_equal(seen.h, report.channel[carriers])
    else:
        assert np.array_equal(seen.h, report.channel)
    noise = seen.y - np.einsum("bsrt,bts->brs", report.channel[carriers], x)
    assert seen.noise_var.shape == seen.h.shape[:-1]
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(seen.noise_var.mean(), rel=0.3)
    signal = np.sum(np.abs(GOOD_CHANNEL[:, : scheme.n_tx]) ** 2) / 2 / scheme.n_tx
    assert np.mean(np.abs(seen.y) ** 2) / seen.noise_var.mean() == pytest.approx(
        100 * signal, rel=0.3
    )


@pytest.mark.parametrize("fec", ["none", "3/4"])
def test_a_failed_packet_has_the_llrs_of_exhaustive_search(fec, rng):
    burst = Transmitter(2, "golden", fec).burst(rng.bytes(300))
    (report,) = receive(over_the_air(rng, burst, 4), observations=True)
    seen = report.observations
    assert report.status == "bad_crc"
    rows, scale = len(seen.y) // 48, seen.noise_var[:, :, None] ** -0.5
    y, h = seen.y * np.repeat(scale, rows, axis=0), np.repeat(seen.h * scale, rows, axis=0)
    expected = max_log_llr(stbc.scheme("golden"), y, h, 1)
    assert np.allclose(seen.llr, np.clip(expected, -12, 12), atol=0.01)


@pytest.mark.parametrize("detector", ["ml", "mmse+ar+dfe,warm=1", "mmse+kbest"])
@pytest.mark.parametrize("fec", ["none", "1/2"])
def test_observing_changes_no_report(detector, fec, rng):
    transmitter = Transmitter(2, "golden:qam16", fec)
    bursts = np.hstack([transmitter.burst(rng.bytes(100)) for _ in range(10)])
    samples = over_the_air(rng, bursts, 14)
    plain, observed = (receive(samples, detector, observations=on) for on in (False, True))
    assert [(repr(r), r.payload) for r in plain] == [(repr(r), r.payload) for r in observed]
    assert all(report.observations is None for report in plain)
    assert {report.observations.llr is None for report in observed} == {"ar" in detector}


def test_a_dump_holds_what_python_sees(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    transmitter = Transmitter(2, "golden:qam16")
    heard = [over_the_air(rng, transmitter.burst(rng.bytes(900)), snr) for snr in (40, 8, 40)]
    for antenna, stream in enumerate(np.hstack(heard)):
        stream.tofile(f"{antenna}.cf32")
    rx = ["rx", "--iq", "0.cf32,1.cf32", "--threads", 2, "--dump", "deep/dump"]
    command(*rx, status=1)
    files = sorted(Path("deep/dump").iterdir())
    reports = receive(np.hstack(list(read_iq(["0.cf32", "1.cf32"]))), observations=True)
    assert [report.status for report in reports] == ["ok", "bad_crc", "ok"]
    for path, report in zip(files, reports, strict=True):
        with np.load(path) as saved:
            for name, array in vars(report.observations).items():
                assert np.array_equal(saved[name], array)
            assert saved["payload"].tobytes() == report.payload
            assert (saved["status"], saved["sequence"]) == (report.status, report.sequence)
            detector = stbc.detector(str(saved["scheme"]))
            bits = detector.decode(saved["y"], saved["h"], saved["noise_var"])
            assert np.array_equal(bits, saved["llr"] > 0)
    assert "earlier dump" in command(*rx, status=2).stderr
    assert "is a file" in command(*rx[:-1], files[0], status=2).stderr


def test_a_reports_optional_fields_go_by_name():
    assert Report("ok", 0, 20, -14, 0, 0, samples=400).samples == 400
    with pytest.raises(TypeError, match="positional"):
        Report("ok", 0, 20, -14, 0, 0, 400)
