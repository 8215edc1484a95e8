"""Several outer codes in one run, runs that end on errors, and runs that add to a result."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from gnuradio.stbc.io.tables import row_from
from gnuradio.stbc.measurement import measuring, result
from gnuradio.stbc.measurement.schedule import choose_schedule
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from gnuradio.stbc.results.groups import GROUPS, groups_of
from radios import needs_simulated_usrp
from scipy.stats import binomtest, fisher_exact

pytestmark = pytest.mark.timeout(120)

FIXTURES = Path(__file__).parents[1] / "fixtures"
RATE, GAP = 1.25e6, 125
PLAN = {"scheme": "golden", "packet_bytes": 40, "packets": 100, "fading": "rayleigh"}
CABLES = "type=stbc_sim,channel=cables,rx_buffer=10"
ENDS = {"tx_usrp": CABLES, "rx_usrp": f"{CABLES},snr=18", "frequency": 2.45e9}
LIVE = ENDS | {"scheme": "golden", "packet_bytes": 40, "fading": "rayleigh"}
SUMMED = ("packets", "packet_errors", "packets_lost", "blocks", "block_errors", "bit_errors")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name, snr_db=18, noise=0, late=None, unsent=(), joins_at=0, is_pair=False, **changes):
    """A recording over cables. With `late`, the transmitter was in the same process."""
    schedule, fading = choose_schedule(PLAN | changes, None)
    n_tx, waveform = schedule.widest.n_tx, schedule.waveform(sample_rate=RATE)
    waveform = waveform.for_two_radios() if is_pair else waveform
    bursts = schedule.bursts(Transmitter(n_tx, **waveform._asdict()), fading, 2)
    silent = {*unsent, *(late or ())}
    sent = [np.pad(b * (n not in silent), ((0, 0), (GAP, 0))) for n, b in enumerate(bursts)]
    cables = Channel(snr_db=snr_db, signal_power=LINK_POWER, matrix=np.eye(2), seed=noise)
    notes = {"plan": schedule.fields()}
    notes |= {} if late is None else {"sender": {"sent": schedule.total, "late": [*late]}}
    with SigmfWriter(Path(name), 2, {"sample_rate": RATE}, notes) as writer:
        writer.write(cables.process(np.hstack([*sent[joins_at:], np.zeros((2, 500))])))
    return name


def reports_of(name):
    receiver = Receiver(2)
    return [r for chunk in stbc.io.read_iq(name) for r in receiver.push(chunk)] + receiver.finish()


def failures(name, cycles, points):
    """(cycles, points), from a plain receiver."""
    good = [report.sequence for report in reports_of(name) if report.ok]
    return ~np.isin(np.arange(cycles * points), good).reshape(cycles, points)


def column(rows, name):
    return [row[name] for row in rows]


def groups(row):
    return groups_of(row_from(row, "row"))


def plan_of(name):
    return json.loads(Path(f"{name}.sigmf-meta").read_text())["global"]["stbc:plan"]


def table(path):
    return [*csv.DictReader(Path(path).read_text().splitlines())]


def rewrite(path, change, **dialect):
    rows = [change(row) for row in table(path)]
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, rows[0], **dialect)
        writer.writeheader()
        writer.writerows(rows)


def test_all_packets_of_a_turn_meet_one_matrix():
    plan = {"scheme": ["golden", "silver"], "fec": ["none", "ldpc:1/2"], "levels": [0, -3]}
    reports = reports_of(record("air", 70, packets=3, **plan))
    kinds = [(s, fec) for s in ("golden:qam4", "silver:qam4") for fec in plan["fec"]]
    assert [(report.scheme, report.fec) for report in reports] == kinds * 6
    gains = np.abs([report.channel.mean(axis=0) for report in reports]).reshape(6, 4, 4)
    gains /= np.linalg.norm(gains, axis=2, keepdims=True)
    assert np.ptp(gains, axis=1).max() < 0.01 < np.abs(np.diff(gains, axis=0)).max(axis=2).min()
    assert plan_of("air")["fec"] == plan["fec"]


def test_each_outer_code_is_scored_as_alone_and_as_simulated():
    rows = stbc.measure(iq=record("air", 15, fec=["1/2", "none"], packets=400))
    assert [(row["fec"], row["detector"]) for row in rows] == [("none", "ml"), ("1/2", "auto")]
    assert column(rows, "iterations") == [None, 4]
    assert column(rows, "packet_errors") == failures("air", 400, 2).sum(axis=0)[::-1].tolist()
    assert stbc.measure(iq="air", detector="ml")[0] == rows[0]
    for row in rows:
        link = {"fec": row["fec"], "packet_bytes": 40, "errors": 100}
        (model,) = stbc.simulate("golden", row["snr_db"], **link)
        counts = [[r["packet_errors"], r["packets"] - r["packet_errors"]] for r in (row, model)]
        assert fisher_exact(counts)[1] > 0.001
        assert row["bits_per_slot"] == model["bits_per_slot"]


def test_one_outer_code_keeps_its_plan_and_payloads():
    one, repeated = (choose_schedule(PLAN | {"fec": f}, None)[0] for f in ("1/2", ["1/2"] * 2))
    assert one.fields()["fec"] == "1/2" and repeated.fields() == one.fields()
    assert repeated.payload_of(3) == one.payload_of(3)


def test_a_recording_names_no_outer_code_to_run():
    meta = Path(record("air", fec=["none", "1/2"], packets=1) + ".sigmf-meta")
    meta.write_text(meta.read_text().replace('"1/2"', '"trap.py:Code"'))
    with pytest.raises(ValueError, match="repeat its --fec"):
        stbc.measure(iq="air")


def test_groups_hold_the_errors_of_cycles_only_under_emulated_fading():
    rows = stbc.measure(iq=record("air", levels=[0, -3], packets=2 * GROUPS))
    by_group = failures("air", 2 * GROUPS, 2).reshape(2, GROUPS, 2).sum(axis=0).T[::-1]
    assert np.array_equal([groups(row)[0] for row in rows], by_group)
    assert groups(rows[0]).sum(axis=1)[1:].tolist() == [
        rows[0]["block_errors"],
        rows[0]["bit_errors"],
    ]
    assert stbc.measure(iq=record("still", 8, fading="none"))[0]["groups"] is None


@pytest.mark.parametrize("late", [[], range(10, 50)])
def test_errors_end_a_run_with_the_first_cycle_that_has_enough(late, caplog):
    failed = failures(record("air", levels=[0, -4], packets=200, late=late), 200, 2)
    failed.ravel()[late] = False
    cycles = 1 + np.argmax(failed.cumsum(axis=0).min(axis=1) >= 15)
    rows = stbc.measure(iq="air", errors=15, record="cut")
    assert rows.complete and 15 < cycles < 200
    assert column(rows, "packet_errors") == [failed[:cycles, 1].sum(), 15]
    assert column(rows, "packets") == [cycles - len(late) // 2] * 2
    assert plan_of("cut") == plan_of("air") | {"packets": cycles}
    assert (again := stbc.measure(iq="cut")) == rows and again.complete
    assert "ignored" not in caplog.text and "fewer than" not in caplog.text


def test_every_detector_must_have_its_errors():
    rows = stbc.measure(iq=record("air"), detector=["zf", "ml"], errors=10)
    assert rows[0]["packet_errors"] == 10 < rows[1]["packet_errors"]
    assert rows[0]["packets"] == rows[1]["packets"] < 100


def test_a_late_receiver_whose_last_error_is_a_loss_has_a_complete_recording():
    record("air", 30, fading="none", unsent=[30, 40, 50, 60], joins_at=20)
    rows = stbc.measure(iq="air", errors=3, record="cut")
    assert (rows[0]["packets"], rows[0]["packets_lost"], rows.complete) == (31, 3, True)
    assert (again := stbc.measure(iq="cut")) == rows and again.complete
    assert not stbc.measure(iq="air").complete


def test_at_the_cap_the_command_says_what_lacks_errors():
    record("air", 30, fec=["none", "1/2"], levels=[0, -20], packets=30)
    done = command("measure", "--iq", "air", "--errors", "1e1", "-o", "r.csv")
    lacking = [row for row in table("r.csv") if int(row["packet_errors"]) < 10]
    assert column(lacking, "level_db") == ["0", "0"]
    for words in ("ml at 0 dB has", "auto with 1/2 at 0 dB has 0", "--append --levels 0 adds"):
        assert words in done.stderr
    assert "-20 dB" not in done.stderr and done.stdout.split()[:2] == ["fec", "level_db"]


def test_appending_gives_the_sum_of_separate_runs(caplog):
    first = stbc.measure(iq=record("a", levels=[0, -3]), output="r.csv")
    channels = np.load("r.channels.npy")
    record("b", noise=1, seed=1, levels=[0, -6], packets=300, fec=["none", "1/2"])
    second = stbc.measure(iq="b", output="alone.csv")
    rows = stbc.measure(iq="b", output="r.csv", append=True)
    assert rows.complete and not caplog.text.count("mix the two")
    points = [("none", -6), ("none", -3), ("none", 0), ("1/2", -6), ("1/2", 0)]
    assert [(row["fec"], row["level_db"]) for row in rows] == points
    both, runs = rows[2], (first[1], second[1])
    for name in SUMMED:
        assert both[name] == sum(column(runs, name))
        assert column(rows, name)[:2] == [second[0][name], first[0][name]]
        assert column(table("r.csv"), name) == [str(row[name]) for row in rows]
    assert np.array_equal(groups(both), groups(runs[0]) + groups(runs[1]))
    exact = binomtest(both["packet_errors"], 400).proportion_ci()
    assert (both["per_low"], both["per_high"]) == pytest.approx(exact, rel=0.03)
    assert both["snr_db"] == rows[4]["snr_db"]
    assert len({(row["identity"], row["seed"]) for row in rows}) == 1
    expected = np.concatenate([channels, np.load("alone.channels.npy")])
    assert np.array_equal(np.load("r.channels.npy"), expected)
    assert len(stbc.compare("r.csv", target=0.1, y="per")) == 2


def test_many_appended_runs_keep_their_paired_interval():
    for seed in range(7):
        name = record(f"run{seed}", noise=seed, seed=seed, levels=[0, -6], packets=30)
        rows = stbc.measure(iq=name, output="r.csv", append=True)
    assert len(rows[0]["state"].split()) == 8
    itself = [row | {"detector": "stack"} for row in rows]
    target = np.mean(column(rows, "per"))
    paired = stbc.compare(rows + itself, target, "per")[1]
    apart = stbc.compare([row | {"groups": None} for row in rows + itself], target, "per")[1]
    assert paired["gap_db"] == 0 and paired["gap_high"] < apart["gap_high"] / 3


def test_a_still_bench_stays_one_fade_and_a_changed_snr_is_averaged(caplog):
    still = {"fading": "none", "output": "r.csv", "append": True}
    (first,) = stbc.measure(iq=record("a", 30, fading="none", packets=30), **still)
    (second,) = stbc.measure(iq=record("b", 24, 1, fading="none", packets=90))
    (both,) = stbc.measure(iq="b", **still)
    assert (both["packets"], both["independent_fades"]) == (120, 1)
    assert both["per_high"] == pytest.approx(0.975)
    linear = (10 ** (first["snr_db"] / 10) + 3 * 10 ** (second["snr_db"] / 10)) / 4
    assert both["snr_db"] == pytest.approx(10 * np.log10(linear), abs=1e-3)
    assert both["snr_db"] - both["ebn0_db"] == pytest.approx(first["snr_db"] - first["ebn0_db"])
    assert "mix the two" in caplog.text


def test_earlier_errors_count_towards_the_goal():
    (first,) = stbc.measure(iq=record("a"), output="r.csv")
    failed = failures(record("b", noise=1, seed=1), 100, 1)
    goal = first["packet_errors"] + 5
    (both,) = stbc.measure(iq="b", errors=goal, output="r.csv", append=True)
    assert both["packet_errors"] == goal
    assert both["packets"] == 100 + np.flatnonzero(failed)[4] + 1


@pytest.mark.parametrize("fading", ["none", "rayleigh"])
def test_a_recording_counts_once_for_each_point(fading):
    adding = {"output": "r.csv", "append": True}
    for seed, name in enumerate("ab"):
        stbc.measure(iq=record(name, noise=seed, seed=seed, packets=20, fading=fading), **adding)
    channels = Path("r.channels.npy").read_bytes()
    for name in "ba":
        rows = stbc.measure(iq=name, detector="zf", **adding)
    assert column(rows, "packets") == [40, 40]
    before = Path("r.csv").read_bytes()
    for again in {"iq": "a"}, {"iq": "b", "packets": 5}, {"iq": "a", "detector": ["zf", "ep"]}:
        with pytest.raises(ValueError, match="already counts"):
            stbc.measure(**again, **adding)
    assert (Path("r.csv").read_bytes(), Path("r.channels.npy").read_bytes()) == (before, channels)


def test_another_recording_of_the_same_fades_is_refused():
    stbc.measure(iq=record("a", packets=5), output="r.csv")
    with pytest.raises(ValueError, match="already counts the emulated fades"):
        stbc.measure(iq=record("b", noise=1, packets=5), output="r.csv", append=True)


def test_a_result_that_lists_no_runs_takes_no_recording_of_its_seed():
    shutil.copy(FIXTURES / "measured-5.csv", "r.csv")
    rewrite("r.csv", lambda row: row | {"state": ""})
    with pytest.raises(ValueError, match="seed 7, which may be this recording"):
        stbc.measure(iq=FIXTURES / "measured-1", output="r.csv", append=True)


def test_the_midamble_of_two_radios_is_pooled_only_with_itself(caplog):
    for seed, is_pair in enumerate([True, True, False]):
        name = record(f"air{seed}", 40, is_pair=is_pair, seed=seed, packets=4, packet_bytes=1500)
        rows = stbc.measure(iq=name, output="r.csv", append=True)
        assert ("another midamble" in caplog.text) != is_pair
    assert {(row["midamble"], row["packets"]) for row in rows} == {(32, 8), (0, 4)}


@pytest.fixture
def no_radio(monkeypatch):
    monkeypatch.setattr(measuring, "open_radios", lambda *_: pytest.fail("a radio was opened"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"append": False}, "left alone.*--append adds"),
        ({"packet_bytes": 50}, "packet_bytes 40, not 50"),
        ({"fading": "none"}, r"channel air\+rayleigh, not air"),
        ({"rx": 4}, "n_rx 2, not 4"),
        ({"rate": 1e6}, "sample_rate 1250000, not 1000000"),
        ({"midamble": 8}, "midamble 0, not 8"),
        ({"fec": "3/4", "iterations": 1}, "iterations 4, not 1"),
        ({"seed": 3}, "--seed 4 or larger"),
        ({"tx_usrp": None}, "both ends --seed 4"),
        ({"output": None}, "needs the output"),
        ({"errors": 0}, "errors must be from 1"),
    ],
)
def test_a_run_that_does_not_belong_never_begins(change, cause, no_radio):
    stbc.measure(iq=record("a", packets=5, seed=3, fec="1/2"), output="r.csv")
    before = Path("r.csv").read_bytes()
    with pytest.raises(ValueError, match=cause):
        stbc.measure(**LIVE | {"output": "r.csv", "append": True} | change)
    assert Path("r.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "cause"),
    [("simulated-1", "is simulated"), ("simulated-5", "is simulated")]
    + [(f"measured-{version}", "score its recording again") for version in (1, 4)],
)
def test_simulated_and_outdated_results_are_refused(name, cause, no_radio):
    shutil.copy(FIXTURES / f"{name}.csv", "r.csv")
    with pytest.raises(ValueError, match=cause):
        stbc.measure(**LIVE, output="r.csv", append=True)


def test_a_changed_detector_of_the_same_name_is_refused():
    source = """import numpy as np
class Guess:
    def __init__(self, scheme):
        self.bits = scheme.n_bits
    def decode(self, y, h, noise_var):
        return np.full((len(y), self.bits), BIT)
"""
    for bit in 0, 1:
        Path(f"v{bit}.py").write_text(source.replace("BIT", str(bit)))
        record(f"air{bit}", seed=bit, packets=3)
    stbc.measure(iq="air0", detector="v0.py:Guess", output="r.csv")
    with pytest.raises(ValueError, match="another detector called Guess"):
        stbc.measure(iq="air1", detector="v1.py:Guess", output="r.csv", append=True)


def test_a_spreadsheets_copy_appends_alike():
    def localised(row):
        numbers = {n: c.replace(".", ",") for n, c in row.items() if n != "version"}
        return row | numbers | {"scheme": row["scheme"].capitalize()}

    stbc.measure(iq=record("a", fec=["none", "1/2"]), output="r.csv")
    rewrite(shutil.copy("r.csv", "copy.csv"), localised, delimiter=";")
    record("b", noise=1, seed=1, fec=["none", "1/2"])
    plain, copy = (stbc.measure(iq="b", output=n, append=True) for n in ("r.csv", "copy.csv"))
    assert copy == plain and column(copy, "packets") == [200, 200]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fec": "02-Jan"}, "what a spreadsheet makes of a rate"),
        ({"ber": "0.01", "ber_low": "0.00", "ber_high": "0.01"}, "rounded or edited"),
        ({"bits": "3E+04"}, "rounded or edited"),
        ({"packet_errors": ""}, "lacks its packet_errors"),
        ({"state": "runs 0"}, "state was edited"),
        ({"groups": "1 2"}, "groups was edited"),
        ({"notes": "on Monday"}, r"added columns \(notes\)"),
        ({"format": "99"}, "later version"),
    ],
)
def test_a_spoilt_copy_is_refused_by_its_cause(change, cause, no_radio):
    stbc.measure(iq=record("a"), output="r.csv")
    rewrite("r.csv", lambda row: row | change)
    with pytest.raises(ValueError, match=f"r.csv, line 2.*{cause}.*left alone"):
        stbc.measure(**LIVE, output="r.csv", append=True)


def test_channels_of_another_shape_or_past_the_limit_stay_out(monkeypatch, caplog):
    adding = {"output": "r.csv", "append": True}
    stbc.measure(iq=record("a", 40, packets=5), **adding)
    rows = stbc.measure(iq=record("b", 40, seed=1, packets=5, scheme="a4"), **adding)
    assert rows.complete and len(rows) == 2 and np.load("r.channels.npy").shape == (5, 48, 2, 2)
    assert "its packets have the shape (48, 2, 2)" in caplog.text
    monkeypatch.setattr(result, "MAX_MEASURED_ENTRIES", 7 * 48 * 4)
    stbc.measure(iq=record("c", 40, seed=2, packets=5), **adding)
    assert len(np.load("r.channels.npy")) == 7 and "those of 3 more" in caplog.text


def test_the_earlier_files_survive_a_failure(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    def contents():
        return {path.name: path.read_bytes() for path in Path().iterdir()}

    stbc.measure(iq=record("a", packets=10), output="r.csv")
    record("b", seed=1, packets=10)
    record("silent", seed=2, packets=10, unsent=range(10))
    before = contents()
    assert not stbc.measure(iq="silent", output="r.csv", append=True).complete
    monkeypatch.setattr("gnuradio.stbc.io.files.append", full)
    rows = stbc.measure(iq="b", output="r.csv", append=True)
    assert column(rows, "packets") == [20] and not rows.complete and contents() == before


@needs_simulated_usrp
def test_live_runs_end_on_errors_and_add_up_with_new_fades():
    live = LIVE | {"fec": ["none", "3/4"], "levels": -3, "output": "r.csv", "append": True}
    first = stbc.measure(errors=10, record="a", **live)
    assert first.complete and min(column(first, "packet_errors")) == 10
    assert (again := stbc.measure(iq="a")) == first and again.complete
    both = stbc.measure(errors=25, record="b", **live)
    assert both.complete and min(column(both, "packet_errors")) == 25
    assert (plan_of("a")["seed"], plan_of("b")["seed"]) == (0, 1)
    second = stbc.measure(iq="b")
    for name in SUMMED:
        assert column(both, name) == np.add(column(first, name), column(second, name)).tolist()


@needs_simulated_usrp
def test_a_live_run_and_its_recording_are_one_run_and_the_next_is_another():
    still = ENDS | {"scheme": "golden", "packets": 30}
    adding = {"output": "r.csv", "append": True}
    (first,) = stbc.measure(record="a", **still, **adding)
    with pytest.raises(ValueError, match="already counts this recording"):
        stbc.measure(iq="a", **adding)
    (second,) = stbc.measure(record="b", **still)
    assert stbc.measure(iq="b", **adding)[0]["packets"] == first["packets"] + second["packets"]


@needs_simulated_usrp
def test_two_machines_agree_on_the_schedule_and_the_receiver_ends_on_errors():
    both = {name: LIVE[name] for name in ("scheme", "packet_bytes", "fading", "frequency")}
    both |= {"fec": ["none", "3/4"], "levels": -3, "errors": 5}
    sent = stbc.measure(tx_usrp="type=stbc_sim,record=tape", seconds=1, **both)
    assert sent.total == 10**5
    rows = stbc.measure(rx_usrp=f"{ENDS['rx_usrp']},play=tape", seconds=2, **both)
    assert rows.complete and min(column(rows, "packet_errors")) == 5
    assert column(rows, "fec") == both["fec"] and rows.total < sent.sent


@needs_simulated_usrp
@pytest.mark.long
def test_a_run_that_hears_nothing_does_not_wait_for_its_cap(caplog):
    rows = stbc.measure(**LIVE, levels=-80, errors=10)
    assert not rows and not rows.complete and "no whole cycle" in caplog.text
