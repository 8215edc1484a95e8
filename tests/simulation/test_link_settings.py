"""The link's settings in a simulation, a known channel, and sweeps."""

import csv
import shutil

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.results.reading import read_curves
from gnuradio.stbc.results.sources import read_sources
from reference import ROOT

SHORT = {"scheme": "golden", "packet_bytes": 200, "errors": 20, "max_blocks": 20_000}


def counts(rows):
    return [(row["sweep_value"], row["packets"], row["bit_errors"]) for row in rows]


@pytest.mark.parametrize(
    "link",
    [
        {"channel": "rayleigh,taps=12"},
        {"channel": "etu,speed=30,cfo=9000,ppm=30,linewidth=1", "midamble": 32, "taper": 4},
        {"channel": "tdl-c,spread=300", "fft_size": 256, "prefix": 40, "sample_rate": 1e7},
    ],
)
@pytest.mark.long(after=1)
def test_with_a_known_channel_every_subcarrier_is_a_rayleigh_block(link):
    (flat,) = stbc.simulate("golden", 10, errors=30_000)
    (known,) = stbc.simulate(
        "golden", 10, known_channel=True, packet_bytes=188, errors=1000, **link
    )
    (estimated,) = stbc.simulate("golden", 10, packet_bytes=188, errors=1000, **link)
    deviation = np.hypot(*((row["bler_high"] - row["bler_low"]) / 3.92 for row in (flat, known)))
    assert abs(known["bler"] - flat["bler"]) < 3.3 * deviation
    assert estimated["bler"] > 1.05 * known["bler"]


def test_a_known_channel_serves_spread_blocks_and_an_outer_code():
    run = {"channel": "eva,speed=40", "known_channel": True, "max_blocks": 3000}
    for fec in "none", "1/2":
        rows = stbc.simulate(["gcrs_7_3", "golden_rep", "a4"], 25, fec=fec, **run)
        assert [row["bit_errors"] for row in rows] == [0, 0, 0]


def test_the_sample_rate_scales_motion():
    rows = [
        stbc.simulate(**SHORT, snr=15, channel=f"rayleigh,speed={speed}", sample_rate=rate)[0]
        for speed, rate in ((30, 2.4e5), (60, 4.8e5))
    ]
    assert rows[0]["bit_errors"] == rows[1]["bit_errors"] > 0


@pytest.mark.parametrize(
    ("sweep", "alone"),
    [
        ("speed=0,80", {"channel": "rayleigh,speed=80"}),
        ("sir=0,7.5", {"channel": "rayleigh,sir=7.5"}),
        ("channel=epa,ETU", {"channel": "etu"}),
        ("midamble=0:16:16", {"midamble": 16}),
        ({"fft-size": [64, 128]}, {"fft_size": 128}),
        ("n_rx=2,3", {"rx": 3}),
        ("known_channel=0,1", {"known_channel": True}),
        ("fec=3/4,1/2", {"fec": "1/2"}),
    ],
)
def test_a_swept_point_is_that_of_a_run_with_its_value(sweep, alone):
    swept = stbc.simulate(**SHORT, snr=8, sweep=sweep)[-1]
    (single,) = stbc.simulate(**SHORT, snr=8, **alone)
    for name in swept.keys() - {"sweep", "sweep_value", "seconds", "decode_seconds"}:
        assert swept[name] == single[name], name


def test_a_sweep_resumes_and_grows(tmp_path):
    run, path = SHORT | {"snr": 12, "channel": "eva"}, tmp_path / "r.csv"
    stbc.simulate(**run | {"errors": 5}, sweep="speed=0:0.1:0.3,90", output=path)
    grown = stbc.simulate(**run, sweep="speed=0.3,40,90", output=path)
    assert counts(grown) == counts(stbc.simulate(**run, sweep="speed=0.3,40,90"))
    with path.open() as file:
        speeds = [row["sweep_value"] for row in csv.DictReader(file)]
    assert speeds == ["0", "0.1", "0.2", "0.3", "40", "90"]
    for change in {"sweep": None}, {"sweep": "sir=3"}, {"midamble": 8}, {"channel": "epa"}:
        with pytest.raises(ValueError, match="left alone"):
            stbc.simulate(**run | {"sweep": "speed=40"} | change, output=path)


def test_a_link_file_of_format_1_had_the_default_settings(tmp_path):
    path = shutil.copy(ROOT / "tests" / "fixtures" / "coded-1.csv", tmp_path)
    run = {"scheme": "golden:qam16", "snr": 14, "fec": "1/2", "packet_bytes": 200, "output": path}
    for change in {"prefix": 8}, {"sample_rate": 2e6}, {"air_format": 2}, {"known_channel": True}:
        with pytest.raises(ValueError, match=f"{next(iter(change))}.*left alone"):
            stbc.simulate(**run, **change)
    assert stbc.simulate(**run, errors=20, prefix=16, air_format=1)[0]["fft_size"] == 64


@pytest.mark.long
def test_packet_errors_against_speed_is_one_command_and_one_plot(tmp_path):
    run = "sim --link --scheme golden --snr 20,24 --errors 10 --max-blocks 2e5 --channel eva"
    path, image = tmp_path / "r.csv", tmp_path / "r.svg"
    assert "speed" in command(*run.split(), "--sweep", "speed=0:50:100", "-o", path).stdout
    command("plot", path, "-o", image)
    assert "speed (km/h)" in image.read_text() and "packet error rate" in image.read_text()
    along = read_curves(read_sources(path), "per", "speed")
    assert [curve.label for curve in along] == ["20 dB", "24 dB"]
    assert all(np.all(np.diff([sample.rate for sample in c.samples]) >= 0) for c in along)
    assert command("plot", path, "--x", "snr", "-o", image).stdout.count(" km/h ") == 3
    assert "speed" in command("plot", path, "--x", "sir", "-o", image, status=2).stderr


def test_an_own_table_is_named_by_its_numbers(tmp_path):
    (a := tmp_path / "a.csv").write_text("delay_ns,power_db\n0,0\n1500,-3\n")
    (b := tmp_path / "b.txt").write_text("delay_us;power_db\n0;3\n1,5;0\n")
    first, second = (stbc.simulate(**SHORT, snr=9, channel=f"{p},speed=3")[0] for p in (a, b))
    assert first["channel"] == second["channel"] and first["channel"].startswith("profile_")
    assert first["bit_errors"] == second["bit_errors"] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sweep": "sped=1"}, "Did you mean 'speed'"),
        ({"sweep": "speed"}, "KEY=LIST"),
        ({"sweep": "speed=-1"}, "speed must be from 0"),
        ({"sweep": "midamble=8.5"}, "whole number"),
        ({"sweep": "fec=own.py:Code"}, "a sweep of fec takes"),
        ({"sweep": "channel=own.py:fade"}, "names of models"),
        ({"sweep": "speed=1", "packet_bytes": None}, "add --link"),
        ({"channel": "eva", "packet_bytes": None}, "add --link"),
        ({"channel": "tdl-x"}, "Did you mean"),
        ({"channel": "eva,spread=30"}, "no option 'spread'"),
        ({"channel": "eva,interferer_freq=3"}, "needs its option sir"),
        ({"channel": "rayleigh,cfo=9e5"}, "carrier_offset_hz"),
        ({"midamble": 8, "fec": "1/2", "fades": 2}, "fades or midamble"),
        ({"fft_size": 100}, "fft_size"),
    ],
)
def test_mistakes_are_explained(change, message):
    with pytest.raises(ValueError, match=message):
        stbc.simulate(**SHORT | {"snr": 5} | change)
