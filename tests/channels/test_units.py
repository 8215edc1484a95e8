"""Values that were meant in another unit are refused, and small ones that can be meant are not."""

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.channels import Channel


@pytest.mark.parametrize(
    ("settings", "unit"),
    [
        ({"profile": "tdl-c", "delay_spread_ns": 300e-9}, "in ns"),
        ({"profile": "tdl-c", "delay_spread_ns": 0.3, "sample_rate": 20e6}, "in ns"),
        ({"profile": [1, 1], "delays_ns": [0, 1e-6]}, "in ns"),
        ({"profile": [1, 1, 1], "delays_ns": [0, 0.35, 1.2]}, "in ns"),
        ({"profile": "etu", "sample_rate": 20}, "in Hz"),
        ({"speed_kmh": 50, "sample_rate": 20}, "20 Hz"),
        ({"speed_kmh": 50, "carrier_hz": 2.4}, "in Hz"),
        ({"speed_kmh": 50, "carrier_hz": 28_000}, "in Hz"),
        ({"doppler_hz": 1e-4}, "in Hz"),
        ({"carrier_offset_hz": -0.3}, "in Hz"),
        ({"clock_offset_ppm": 20e-6}, "parts per million"),
        ({"interferers": [{"sir_db": 9, "frequency_hz": 0.17}]}, "in Hz"),
        ({"interferers": [{"sir_db": 9, "bandwidth_hz": 0.1}]}, "in Hz"),
        ({"phase_noise_hz": -90}, "in Hz"),
        ({"rice_k": -3}, "not in dB"),
        ({"signal_power": -14}, "not in dB"),
        ({"tx_gains": [0, -6]}, "not dB"),
        ({"tx_image_db": 0.01}, "in dB"),
        ({"tx_correlation": 50}, "fraction"),
    ],
)
def test_another_unit_is_refused_by_name(settings, unit):
    with pytest.raises(ValueError, match=unit):
        Channel(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"profile": "tdl-a", "delay_spread_ns": 0},
        {"profile": "tdl-a", "delay_spread_ns": 0.5, "sample_rate": 2e9},
        {"profile": "tgn-a", "sample_rate": 1},
        {"profile": "tgn-b", "sample_rate": 32e3},
        {"profile": [1, 1, 1], "delays_ns": [0, 0.1, 40]},
        {"profile": [1, 1], "delays_ns": [0, 2.5e9], "sample_rate": 1},
        {"sample_rate": 1, "doppler_hz": 1e-9, "carrier_offset_hz": 1e-3},
        {"sample_rate": 1, "speed_kmh": 50, "carrier_hz": 2400},
        {"sample_rate": 8e3, "carrier_offset_hz": 0.1},
        {"doppler_hz": 0.1, "clock_offset_ppm": 0.01, "phase_noise_hz": 1e-3},
        {"tx_gains": [-1, 0], "rx_gains": [1, -2]},
    ],
)
def test_what_can_be_meant_is_taken(settings):
    assert np.isfinite(Channel(**settings).process(np.ones((2, 99)))).all()


@pytest.mark.parametrize(
    ("arguments", "unit"),
    [
        ({"channel": "tdl-c,spread=300e-9"}, "in ns"),
        ({"channel": "tdl-c", "sweep": "spread=0,1e-7,100"}, "in ns"),
        ({"channel": "eva", "sample_rate": 20}, "in Hz"),
        ({"channel": "eva,speed=3,carrier=2400"}, "in Hz"),
        ({"channel": "rayleigh,ppm=2e-5"}, "parts per million"),
        ({"channel": "rice,k=-3"}, "not in dB"),
        ({"channel": "rayleigh,rx_image=0.01"}, "in dB"),
        ({"channel": "seconds.csv"}, "in ns"),
    ],
)
def test_a_simulation_refuses_before_it_runs(arguments, unit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "seconds.csv").write_text("delay_ns,power_db\n0,0\n3e-7,-3\n")
    with pytest.raises(ValueError, match=unit):
        stbc.simulate("golden", 10, packet_bytes=50, output="r.csv", **arguments)
    assert not (tmp_path / "r.csv").exists()
