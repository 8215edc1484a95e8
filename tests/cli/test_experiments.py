import csv
import io
import re
import signal
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from cluster import start, start_cluster
from command import COMMAND, stbc
from gnuradio.stbc import scheme
from gnuradio.stbc.io.tables import TableWriter
from gnuradio.stbc.papers.claims import Ordering
from gnuradio.stbc.papers.effort import QUICK
from gnuradio.stbc.papers.reproduction import _judge_ordering, verdict
from gnuradio.stbc.results.curves import Estimate
from gnuradio.stbc.results.reading import read_curves
from gnuradio.stbc.results.sources import read_sources
from graphs import wait_until

LONG_RUN = [
    "sim",
    "--scheme",
    "a4",
    "--scheme",
    "golden:qam16",
    "--snr",
    "10,16",
    "--errors",
    "2500",
]


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def counts(path):
    return [{k: v for k, v in row.items() if "seconds" not in k} for row in rows(path)]


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    path = tmp_path_factory.mktemp("sim") / "whole.csv"
    stbc(*LONG_RUN, "--workers", 1, "-o", path)
    return counts(path)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.long(after=1)
def test_a_stopped_run_resumes_to_the_same_counts(how, uninterrupted):
    with ExitStack() as stack:
        process = start(stack, *COMMAND, *LONG_RUN, "--workers", "1", "-o", "r.csv")
        wait_until(Path("r.csv").exists)
        process.send_signal(signal.SIGSTOP)
        assert "another run" in stbc(*LONG_RUN, "-o", "r.csv", status=2).stderr
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        assert process.wait(30) == (1 if how == signal.SIGINT else -how)
    assert counts("r.csv") != uninterrupted
    stbc(*LONG_RUN, "--workers", 2, "-o", "r.csv")
    assert counts("r.csv") == uninterrupted


@pytest.mark.long
def test_dask_gives_the_same_counts_though_a_worker_dies(uninterrupted):
    with ExitStack() as stack:
        cluster, (victim, _) = start_cluster(stack)
        run = start(
            stack, *COMMAND, *LONG_RUN, "--scheduler", cluster.scheduler_address, "-o", "r.csv"
        )
        wait_until(lambda: cluster.scheduler.n_tasks > 8)
        assert run.poll() is None
        victim.kill()
        assert run.wait(120) == 0
    assert counts("r.csv") == uninterrupted


@pytest.mark.parametrize(
    ("output", "options", "magic"),
    [
        ("f.png", "--outage", b"\x89PNG"),
        ("f.pdf", "--x ebn0 --y ber", b"%PDF"),
        ("f.svg", "--x time", b"<?xml"),
    ],
)
@pytest.mark.long(after=1)
def test_plot_draws_and_prints_the_gaps(output, options, magic):
    stbc(
        *[
            "sim",
            "--scheme",
            "golden",
            "--snr",
            "8:2:16,40",
            "--errors",
            "3000",
            "--max-blocks",
            "1e6",
            "-o",
            "a.csv",
        ]
    )
    stbc(*["sim", "--scheme", "vblast", "--snr", "8:2:18", "--errors", "3000", "-o", "b.csv"])
    printed = stbc(
        "plot", "a.csv", "b.csv", "-o", output, "--target", 0.01, *options.split()
    ).stdout
    assert Path(output).read_bytes().startswith(magic)
    golden, vblast, gap = map(float, re.findall(r"([\d.]+) ±", printed))
    assert gap == pytest.approx(vblast - golden, abs=0.011)
    assert "ber" in options or golden == pytest.approx(14.07, abs=0.15)


def test_a_spreadsheets_copy_reads_and_resumes_the_same():
    run = ["sim", "--scheme", "golden", "--detector", "mmse+kbest,k=4", "--snr", "-1.5,10.5", "-o"]
    stbc(*run, "plain.csv")
    with open("sheet.csv", "w", encoding="utf-8-sig", newline="") as file:
        table = list(csv.reader(Path("plain.csv").read_text().splitlines()))
        commas = [
            [re.sub(r"^(-?\d+)\.(?=[\de-]+$)", r"\1,", cell) for cell in row] for row in table
        ]
        csv.writer(file, delimiter=";").writerows(
            [["My results"], [], *commas[:2], [""] * 5, *commas[2:]]
        )
    assert read_curves(read_sources(Path("sheet.csv")), "ber") == read_curves(
        read_sources(Path("plain.csv")), "ber"
    )
    for name in ("plain.csv", "sheet.csv"):
        stbc(*run, name, "--snr", 12)
        stbc(*run, name, "--errors", 900)
    assert counts("sheet.csv") == counts("plain.csv")


def test_text_cannot_become_a_formula():
    text = io.StringIO()
    TableWriter(text, ["a", "b"]).write([{"a": "=1+1", "b": -2.5}, {"a": " @x", "b": "+x"}])
    assert text.getvalue() == "a,b\n'=1+1,-2.5\n' @x,'+x\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("golden,ml,x,10,1", "line 2: snr_db"),
        ("golden,ml,1,10,11", "11 block_errors in 10"),
        ("", "no rows"),
    ],
)
def test_bad_tables_are_explained(row, message):
    Path("r.csv").write_text(f"scheme,detector,snr_db,blocks,block_errors\n{row}\n")
    assert message in stbc("plot", "r.csv", status=2).stderr


def test_plot_says_only_what_it_wrote():
    stbc("sim", "--scheme", "golden", "--snr", "8,10", "-o", "a.csv", own_process=True)
    assert stbc("plot", "a.csv", "-o", "a.png", own_process=True).stderr == "stbc: wrote a.png\n"


def test_reproduce_judges_a_table():
    printed = stbc("reproduce", "reduction-table1", "--quick", own_process=True).stdout
    assert re.search(r"mean passes +\| 1.923 +\| 1.92\d* +\| holds", printed)
    assert "mean passes" in Path("reproduced/report.md").read_text()


@pytest.mark.long
def test_reproduce_judges_and_draws():
    printed = stbc("reproduce", "coded-fig2", "reduction-table1", "--quick").stdout
    assert printed.count("holds only at equal spacing") == 2
    assert Path("reproduced/coded-fig2.png").exists()
    assert "coded-fig2.png" in Path("reproduced/report.md").read_text()


@pytest.mark.parametrize(
    ("ours", "expected"),
    [
        ((3.2, 0.1), "holds"),
        ((4, 0.1), "does not hold"),
        ((3.2, 1), "too few errors to judge"),
        ((9, 1), "does not hold"),
    ],
)
def test_verdicts(ours, expected):
    assert verdict(3, Estimate(*ours), Estimate(*ours)) == expected


@pytest.mark.long
def test_reproduce_settles_the_reductions_diversity_and_the_asymptotic_gains():
    printed = stbc("reproduce", "reduction-diversity", "coded-gains", "--quick").stdout
    assert re.search(r"\| 4.472 +\| 4.472\d +\| holds", printed)
    assert len(re.findall(r"slope.*\| -2 +\| -[\d.]+ +\| holds", printed)) == 2
    assert re.search(r"gcrs_6_3:qam16.*\| 3.8 +\| 3.8 +\| holds", printed)


@pytest.mark.parametrize(
    ("pair", "expected"),
    [
        (("golden", "vblast"), "holds"),
        (("vblast", "golden"), "does not hold"),
        (("golden", "wimax_c"), "level, within the interval"),
    ],
)
def test_an_ordering_is_judged_by_its_interval(pair, expected):
    assert _judge_ordering(Ordering(*pair, 25), Path(), QUICK).verdict == expected


def test_one_command_ranks_all_codes_of_a_rate():
    for _ in range(2):  # the second time it resumes, and replaces its own report
        printed = stbc("reproduce", "ranking-2x2", "--quick").stdout
    ranked = re.findall(r"^\| \d+ +\| (\S+) +\|.*\| ([\d.]+) ± [\d.]+ +\|$", printed, re.M)
    assert len(ranked) == 15
    assert ranked[-1][0] == "vblast:qam4,hold=2"
    assert float(dict(ranked)["golden:qam4"]) == pytest.approx(31.25, abs=0.5)
    assert Path("reproduced/ranking-2x2.png").exists()


def test_importance_sampling_gives_the_same_on_dask():
    np.save("own.npy", scheme("silver").code.basis[::-1])
    run = [
        "sim",
        "--scheme",
        "own.npy:psk4,name=Own",
        "--snr",
        "20,30",
        "--method",
        "importance",
        "-o",
    ]
    assert "trusted" in stbc(*run, "local.csv").stdout
    with ExitStack() as stack:
        cluster, _ = start_cluster(stack)
        stbc(*run, "dask.csv", "--scheduler", cluster.scheduler_address)
    for local, remote in zip(rows("local.csv"), rows("dask.csv"), strict=True):
        assert (remote["scheme"], remote["blocks"]) == ("Own:psk4", local["blocks"])
        assert float(remote["bler"]) == pytest.approx(float(local["bler"]), rel=1e-8)


@pytest.mark.long
def test_reproduce_runs_on_dask():
    local = stbc("reproduce", "ranking-2x2", "--quick", "-o", "local").stdout
    with ExitStack() as stack:
        cluster, _ = start_cluster(stack)
        remote = stbc(
            "reproduce", "ranking-2x2", "--quick", "--scheduler", cluster.scheduler_address
        )
        assert cluster.scheduler.n_tasks > 15
    assert remote.stdout == local


def test_bench_times_a_receiver_that_really_decodes():
    done = stbc("bench", "--scheme", "golden", "--snr", 50, "--seconds", 0.05, own_process=True)
    row = done.stdout.splitlines()[-1]
    name, _, samples, bits, median, tail, lost = row.strip("| ").split(" | ")
    assert (name, lost) == ("golden:qam4", "0.0%")
    assert float(bits) / float(samples) == pytest.approx(12_000 / 6248, rel=0.1)
    assert 0 < int(median) <= int(tail)


def test_two_spellings_of_an_accent_are_one_curve(tmp_path):
    path = tmp_path / "r.csv"
    rows = "golden,D\u00e9tect,10,100,9\ngolden,De\u0301tect,12,100,3\n"
    path.write_text("scheme,detector,snr_db,blocks,block_errors\n" + rows, encoding="utf-8")
    (curve,) = read_curves(read_sources(path), "bler")
    assert curve.label == "golden, D\u00e9tect"
