import csv
import json
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import sigmf
from command import running, stbc
from gnuradio import stbc as package
from graphs import wait_until
from radios import needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

FREQ = ("--freq", "2.45G")


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_two_processes_meet_through_a_tape_and_the_recording_decodes_again(rng):
    Path("in").write_bytes(rng.bytes(30_000))
    sent = stbc(
        "tx", "in", "--usrp", simulated(record="tape"), *FREQ, "--scheme", "a4", "--repeat", 2
    )
    assert "44 of 44 packets sent" in sent.stdout and "clock source internal" in sent.stderr
    receiver = simulated(model="b210", play="tape", ppm=5, drop_every=100_000)
    heard = stbc("rx", "--usrp", receiver, *FREQ, "-o", "out", "--record", "air", "--json")
    live = json.loads(heard.stdout)
    assert Path("out").read_bytes() == Path("in").read_bytes()
    assert live["counts"]["overflows"] > 0 and "overflows: " in heard.stderr

    recording = sigmf.fromfile("air.sigmf-meta")
    recording.validate()
    labels = [note["core:label"] for note in recording.get_annotations()]
    is_cut_by_stop = labels[-1] == "cut_short"
    assert len(labels) - is_cut_by_stop == live["packets_ok"] + live["packets_bad"]
    assert recording.get_captures()[1]["core:global_index"] == 101_000
    assert json.loads(stbc("rx", "--iq", "air", "--json").stdout) == live
    stbc("rx", "--iq", "air.sigmf-meta", "--detector", "mmse+kbest", "-o", "again")
    assert Path("again").read_bytes() == Path("in").read_bytes()
    assert (
        "may not be repeatable"
        in stbc("rx", "--usrp", receiver, *FREQ, "--record", "air", status=2).stderr
    )


def interrupted(is_ready, *arguments):
    with running(*arguments) as process:
        wait_until(lambda: is_ready() or process.poll() is not None)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    assert process.returncode == 1 and "Traceback" not in err
    return out, err


def larger(name, size):
    return lambda: Path(name).exists() and Path(name).stat().st_size > size


def test_ctrl_c_stops_both_ends_and_keeps_what_arrived(rng):
    Path("in").write_bytes(rng.bytes(20_000_000))
    out, _ = interrupted(
        larger("tape.1.cf32", 4e6), "tx", "in", "--usrp", simulated(record="tape"), *FREQ
    )
    assert re.match(r"\d+ of 14678 packets sent", out)
    receiver = simulated(play="tape", channel="cables")
    _, err = interrupted(
        larger("air.sigmf-data", 8e6),
        "rx",
        "--usrp",
        receiver,
        *FREQ,
        "-o",
        "out",
        "--record",
        "air",
    )
    assert "missing bytes" in err
    pieces = [Path(name).read_bytes()[30_000:31_500] for name in ("in", "out.partial")]
    assert pieces[0] == pieces[1]
    assert len(sigmf.fromfile("air").get_annotations()) > 20


PLAN = ("--scheme", "golden", "--scheme", "a4", "--packet-bytes", 40, "--levels", "-60,-16,-10,0")


def error_rates_agree(*rows):
    """At 99.9%, from the 95% intervals: the radio's noise depends on when the bursts start."""
    lower, higher = sorted(rows, key=lambda row: float(row["bler"]))
    low, high = float(lower["bler"]), float(higher["bler"])
    spread = np.hypot(float(lower["bler_high"]) - low, high - float(higher["bler_low"]))
    return high - low < 3.29 / 1.96 * spread


@pytest.mark.long
def test_a_measurement_on_cables_with_emulated_fading_matches_the_simulation():
    ends = (
        "--tx-usrp",
        simulated(air="a"),
        "--rx-usrp",
        simulated(air="a", model="b210", channel="cables", snr=33),
    )
    stbc(
        "measure",
        *ends,
        *FREQ,
        *PLAN,
        "--packets",
        500,
        "--fading",
        "rayleigh",
        "-o",
        "run.csv",
        "--record",
        "run.sigmf-meta",
    )
    rows = rows_of("run.csv")
    assert list(rows[0]) == list(package.simulate("golden", 10, errors=1)[0])
    assert {row["packets"] for row in rows} == {"500"}
    for row in rows:
        # The emulation backs off by 9 dB.
        assert float(row["snr_db"]) == pytest.approx(24 + float(row["level_db"]), abs=0.6)
        if row["level_db"] == "-60":
            assert (row["packets_lost"], row["per"], row["bler"]) == ("500", "1", "1")
        elif row["level_db"] != "0":
            limits = {"packet_bytes": 40, "errors": 1000, "max_blocks": 100_000}
            (model,) = package.simulate(row["scheme"], float(row["snr_db"]), **limits)
            assert error_rates_agree(row, model)

    stbc(
        "measure",
        "--iq",
        "run.sigmf-meta",
        "--detector",
        "ml",
        "--detector",
        "mmse+ar+zf",
        "-o",
        "again.csv",
    )
    again = rows_of("again.csv")
    assert [row for row in again if row["detector"] == "ml"] == rows
    errors = {
        (r["detector"], r["level_db"]): int(r["block_errors"])
        for r in again
        if "golden" in r["scheme"]
    }
    assert len(again) == 12 and errors["mmse+ar+zf", "-10"] > 1.5 * errors["ml", "-10"]

    channels = np.load("run.channels.npy")
    assert channels.shape == (500, 48, 2, 4)
    assert np.std(np.mean(np.abs(channels) ** 2, axis=(1, 2, 3))) == pytest.approx(8**-0.5, rel=0.2)
    stbc("sim", "--scheme", "a4", "--snr", "8,12", "--channel", "run.channels.npy", "-o", "sim.csv")
    assert "over the air, Rayleigh" in stbc("plot", "run.csv", "sim.csv").stdout
    assert (
        "same --scheme"
        in stbc("measure", "--iq", "run", "--seed", 1, "-o", "x.csv", status=2).stderr
    )


@pytest.mark.long
def test_a_measurement_with_two_separate_ends_sends_on_all_four_antennas():
    stbc("measure", "--tx-usrp", simulated(record="tape"), *FREQ, *PLAN, "--packets", 20)
    assert Path("tape.3.cf32").exists()
    receiver = ("measure", "--rx-usrp", simulated(play="tape", channel="fixed"), *FREQ, *PLAN)
    stbc(*receiver, "--packets", 20, "-o", "run.csv")
    best = [row for row in rows_of("run.csv") if row["level_db"] == "0"]
    assert [(row["n_tx"], row["packets"], row["packet_errors"]) for row in best] == [
        ("4", "20", "0"),
        ("2", "20", "0"),
    ]
    short = stbc(*receiver, "--packets", 30, "--seconds", 0.5, "-o", "short.csv", status=1)
    assert re.search("only (19|20) of 30 cycles", short.stderr)


def test_a_measurement_in_motion_records_its_midambles():
    path = simulated(air="moving", profile="eva", speed=80, sir=20)
    ends = f"--tx-usrp {path} --rx-usrp {path} --record air -o live.csv".split()
    plan = ["--scheme", "golden", "--fec", "1/2", "--packets", 20, "--midamble", 16, "--taper", 4]
    stbc("measure", *ends, *FREQ, *plan)
    stbc("measure", "--iq", "air", "-o", "run.csv")
    (row,) = rows_of("run.csv")
    assert [row[name] for name in ("packets", "packet_errors", "midamble", "air_format")] == [
        "20",
        "0",
        "16",
        "2",
    ]
    assert (
        "--midamble"
        in stbc("measure", "--iq", "air", "--midamble", 8, "-o", "x.csv", status=2).stderr
    )


def test_each_end_takes_its_own_clock_and_time_source():
    boxes = simulated(air="own", model="n210", boards=2)
    b210 = simulated(air="own", model="b210", channel="cables")
    ends = ("--tx-usrp", boxes, "--rx-usrp", b210, *FREQ, "--scheme", "golden", "--packets", 20)
    sources = ("--clock-source", "external", "--tx-clock-source", "mimo")
    said = stbc("measure", *ends, *sources, "--levels", 0, "-o", "run.csv").stderr
    assert re.search("tx: 2 x N210.*clock source internal/mimo, time source internal/mimo", said)
    assert re.search("rx: 1 x B210.*clock source external, time source internal", said)
    assert [(row["packets"], row["packet_errors"]) for row in rows_of("run.csv")] == [("20", "0")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tx in --usrp type=stbc_sim,record=tape", "needs --freq"),
        ("doctor --usrp type=stbc_sim,record=tape", "needs --freq"),
        ("measure --tx-usrp type=stbc_sim,record=tape --scheme a4", "needs --freq"),
        ("tx in --usrp type=stbc_sim,model=b210 --freq 1G --scheme a4", "one N310 or X410"),
        ("rx --usrp type=stbc_sim,unlocked=ref --freq 1G --clock-source external", "unlocked"),
        (
            "doctor --usrp type=stbc_sim --freq 1G --tx-time-source gpsdo --rx-time-source none",
            "one radio, which has one time source",
        ),
        ("tx in --usrp type=stbc_sim,model=b210 --freq 1G --rate 40M", "30.72 MS/s on 2 channels"),
        ("tx in --usrp type=stbc_sim,model=b210 --freq 1G --lo-offset 15M", "would wrap"),
        ("rx --usrp type=stbc_sim --freq high", "2.45G"),
        ("rx --usrp type=stbc_sim --iq in --freq 1G", "either"),
        ("rx --iq in --gain 3", "only to a USRP"),
        ("measure --rx-usrp type=stbc_sim --freq 1G --scheme a4", "needs -o"),
        ("measure --rx-usrp type=stbc_sim --freq 1G -o x", "at least one --scheme"),
        ("measure --rx-usrp type=stbc_sim --freq 1G --scheme a4 -o in", "exists"),
        ("measure --tx-usrp type=stbc_sim --freq 1G --scheme a4 --levels 3", "-100 to 0"),
        ("measure --tx-usrp type=stbc_sim --freq 1G --scheme a4 --packets 99999999", "16777216"),
    ],
)
@pytest.mark.long(after=4)
def test_mistakes_send_nothing(arguments, message):
    Path("in").write_text("text")
    assert message in stbc(*arguments.split(), status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["in"]
