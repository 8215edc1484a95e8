"""No command destroys a file, hangs on a pipe, or loses its counts when it is stopped."""

import csv
import os
import resource
import shutil
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from command import running, stbc
from gnuradio.stbc.io import pipes, read_iq
from gnuradio.stbc.io.recordings.raw_iq import RawWriter
from graphs import wait_until
from reference import ROOT, gaussian

CABLES = "type=stbc_sim,channel=cables"
MEASURE = f"measure --tx-usrp {CABLES} --rx-usrp {CABLES} --freq 2.45G --scheme golden"
SIM = "sim --scheme golden --snr 5,8 --workers 1"


def run(line, **options):
    return stbc(*line.split(), **options)


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A folder with a file of every kind."""
    folder, rng = tmp_path_factory.mktemp("bench"), np.random.default_rng(0)
    (folder / "in").write_bytes(rng.bytes(4000))
    for line in (
        "code sr --export own.npy --plot code.svg",
        "tx in --scheme own.npy --iq sent.sigmf-meta",
        "tx in --iq 0.cf32,1.cf32",
        "rx --iq 0.cf32,1.cf32 --record air --log log.csv -o copy",
        "rx --iq air --record packed.sigmf",
        f"{SIM} -o r.csv",
        "plot r.csv -o r.pdf",
    ):
        run(line, cwd=folder)
    heard = gaussian(rng, 9000).astype(np.complex64) / 100
    heard.tofile(folder / "usrp.dat")
    np.rint(heard.view(np.float32) * 32767).astype("<i2").tofile(folder / "usrp.sc16")
    np.save(folder / "h.npy", gaussian(rng, 99, 2, 2))
    np.savez(folder / "work.npz", basis=np.load(folder / "own.npy"), more=[1])
    shutil.copy(folder / "r.csv", folder / "table.png")
    shutil.copy(ROOT / "tests" / "own_parts.py", folder / "mine.py")
    (folder / "paper.pdf").write_bytes(b"%PDF-1.5\n/Producer (pdfTeX)")
    (folder / "notes.txt").write_text("my notes")
    (folder / "pdp.csv").write_text("delay_ns,power_db\n0,0\n")
    return folder


@pytest.fixture
def files(bench):
    shutil.copytree(bench, ".", dirs_exist_ok=True)
    os.link("in", "hard")
    os.symlink("air.sigmf-data", "soft")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rx --iq sent --code own.npy -o own.npy", "an input"),
        ("rx --iq air --detector mine.py:BruteForce -o mine.py", "an input"),
        ("loopback in -o hard", "an input"),
        ("loopback in --channel h.npy -o h.npy", "an input"),
        ("loopback in --channel pdp.csv -o pdp.csv", "an input"),
        ("tx in --iq hard,b", "an input"),
        ("code own.npy --export own.npy", "an input"),
        ("plot table.png", "an input"),
        ("rx --iq sent.sigmf-data -o sent.sigmf-meta", "samples to send"),
        ("rx --iq sent -o r.csv", "holds results"),
        ("rx --iq sent -o soft", "a capture"),
        ("rx --iq sent -o usrp.dat", "a capture"),
        ("rx --iq sent --log r.csv", "holds results"),
        ("rx --iq sent --log notes.txt", "something other than a packet log"),
        ("rx --iq sent --log x -o x", "named twice"),
        ("rx --iq sent --record air", "a capture"),
        ("loopback in -o log.csv", "a packet log"),
        ("tx in --iq air.sigmf-meta", "a capture"),
        ("tx in --iq packed.sigmf", "a capture"),
        ("tx in --iq usrp.dat,b", "a capture"),
        ("tx in --iq a,usrp.sc16", "a capture"),
        ("tx in --iq r.csv,b", "holds results"),
        ("code golden --export h.npy", "something other"),
        ("code golden --export work.npz", "something other"),
        ("code golden --export notes.txt", "something other"),
        ("code golden --plot table.png", "holds results"),
        ("plot r.csv -o paper.pdf", "something other than a figure"),
        (f"{SIM} -o log.csv", "a packet log"),
        (f"{MEASURE} -o r.csv", "holds results"),
        (f"{SIM} -o x.csv --channel rice --channel rayleigh", "--channel is given twice"),
        ("rx --iq air -o a --output=b", "-o/--output is given twice"),
    ],
)
def test_a_refused_output_leaves_every_file_as_it_was(files, line, message):
    before = contents()
    assert message in run(line, status=2).stderr
    assert contents() == before


def test_a_command_replaces_its_own_earlier_output(files):
    os.link("sent.sigmf-data", "backup")
    before = contents()
    Path("in").write_bytes(b"new")
    for line in (
        "code golden --export own.npy --plot code.svg",
        "tx in --iq sent.sigmf-meta",
        "tx in --iq 0.cf32,1.cf32",
        "rx --iq sent -o copy --log log.csv",
        "plot r.csv -o r.pdf --title again",
        *["loopback r.csv -o same.csv", "plot r.csv", "tx in --iq x.sigmf"] * 2,
    ):
        run(line)
    changed = {str(path) for path, data in before.items() if path.read_bytes() != data}
    assert changed >= {
        "own.npy",
        "code.svg",
        "sent.sigmf-data",
        "1.cf32",
        "copy",
        "log.csv",
        "r.pdf",
    }
    assert "backup" not in changed and not list(Path().glob(".*"))


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.long(after=1)
def test_a_lock_holds_through_a_link(link):
    run(f"{SIM} -o r.csv")
    link("r.csv", "other.csv")
    with running(*f"{SIM} -o r.csv --errors 1e12 --max-blocks 1e12".split()):
        wait_until(lambda: int(rows_of("r.csv")[0]["blocks"]) > 10**5)
        assert "another run is writing" in run(f"{SIM} -o other.csv", status=2).stderr


def test_no_attempt_loses_what_an_earlier_one_received(rng):
    Path("in").write_bytes(data := rng.bytes(30_000))
    run("tx in --repair 0 --iq 0.cf32,1.cf32")

    def attempt(first, end):
        for name in "01":
            samples = np.fromfile(f"{name}.cf32", np.complex64).reshape(20, -1)
            samples[first:end].tofile(f"part{name}.cf32")
        said = run("rx --iq part0.cf32,part1.cf32 -o out", status=1).stderr
        return Path(said.split()[-1]).name

    assert [attempt(0, 5), attempt(0, 9), attempt(1, 3)] == ["out.partial"] * 3
    assert attempt(8, 11) == "out.partial.2"
    assert Path("out.partial").read_bytes() == data[:13_500]
    assert Path("out.partial.2").read_bytes() == bytes(12_000) + data[12_000:16_500]


def default_signals():
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


def is_larger(pattern, size):
    return lambda: any(path.stat().st_size > size for path in Path().glob(pattern))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize(
    ("line", "begun", "left"),
    [
        ("tx in --iq a.cf32,b.cf32", is_larger(".*", 1e6), set()),
        ("loopback in -o out", is_larger(".*", 1e4), {"out.partial"}),
        (f"{SIM} --errors 1e12 --max-blocks 1e12 -o r.csv", is_larger("r.csv", 0), {"r.csv"}),
        (
            f"{MEASURE} --packets 100000 -o r.csv --record air.sigmf",
            is_larger("air.sigmf", 2e7),
            {"r.csv", "r.channels.npy", "air.sigmf"},
        ),
    ],
    ids=["tx", "loopback", "sim", "measure"],
)
@pytest.mark.long(after=2)
def test_sigterm_and_sighup_end_a_run_as_ctrl_c_does(number, line, begun, left, rng):
    Path("in").write_bytes(rng.bytes(30_000_000))
    with running(*line.split(), preexec_fn=default_signals) as process:
        wait_until(begun)
        for _ in range(2):  # as `timeout` and a closing terminal do
            process.send_signal(number)
            threading.Event().wait(0.02)
        _, said = process.communicate(timeout=60)
    # The second signal may come when the work is done and Python is exiting.
    assert process.returncode in (1, -number) and "Traceback" not in said
    assert {path.name for path in Path().iterdir()} == {"in", *left}
    assert "r.csv" not in left or int(rows_of("r.csv")[0]["blocks"]) > 0


def test_a_run_under_nohup_goes_on():
    line = f"{MEASURE} --packets 600 -o r.csv --record air".split()
    with running(*line, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        wait_until(is_larger("*data", 1e6))
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert rows_of("r.csv")[0]["packets"] == "600"


def test_a_recording_that_cannot_grow_keeps_the_counts():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000_000, 12_000_000))

    line = f"{MEASURE} --packets 600 -o r.csv --record air"
    assert "the recording ends after" in run(line, status=1, preexec_fn=limit).stderr
    assert rows_of("r.csv")[0]["packets"] == "600"
    run("measure --iq air -o again.csv", status=1)
    (again,) = rows_of("again.csv")
    assert 0 < int(again["packets"]) < 600 and again["packet_errors"] == "0"


def test_two_commands_meet_through_named_pipes(rng):
    for name in ("source", "a", "b"):
        os.mkfifo(name)
    data = rng.bytes(300_000)
    with running("tx", "source", "--iq", "a,b") as sender:
        Path("source").write_bytes(data)
        run("rx --iq a,b -o out")
        assert sender.wait(30) == 0
    assert Path("out").read_bytes() == data


@pytest.mark.timeout(60)
def test_the_other_end_of_pipes_may_take_them_in_any_order(rng):
    paths, samples = [Path("a"), Path("b")], gaussian(rng, 2, 200_000).astype(np.complex64)
    for path in paths:
        os.mkfifo(path)
    taken = []

    def backwards(mode):
        with open("b", mode) as second, open("a", mode) as first:
            for file, stream in ((second, samples[1]), (first, samples[0])):
                taken.append(file.write(stream.data) if mode == "wb" else file.read())

    (peer := threading.Thread(target=backwards, args=("wb",))).start()
    np.testing.assert_array_equal(np.hstack(list(read_iq(paths))), samples)
    peer.join()
    (peer := threading.Thread(target=backwards, args=("rb",))).start()
    with RawWriter(paths) as writer:
        for piece in np.split(samples, 20, axis=1):
            writer.write(piece)
    peer.join()
    assert taken[2:] == [samples[1].tobytes(), samples[0].tobytes()]


@pytest.mark.timeout(60)
def test_a_pipe_with_no_other_end_is_given_up(monkeypatch):
    monkeypatch.setattr(pipes, "PATIENCE", 0.3)
    os.mkfifo("a")
    threads = threading.active_count()
    with pytest.raises(ValueError, match="no program writes to the pipe a"):
        list(read_iq("a"))
    with pytest.raises(ValueError, match="no program reads the pipe a"):
        RawWriter([Path("b"), Path("a")])
    assert threading.active_count() == threads and os.listdir() == ["a"]


def test_a_signal_ends_the_wait_on_a_silent_pipe():
    os.mkfifo("a")
    with running("rx", "--iq", "a", preexec_fn=default_signals) as process, open("a", "wb"):
        process.terminate()
        assert process.wait(10) == 1


@pytest.mark.parametrize(
    "line",
    [
        "code p",
        "plot p",
        "rx --iq p.sigmf-meta",
        "rx --iq p.sigmf",
        "rx --iq 0.cf32 -o p",
        "rx --iq 0.cf32 --log p",
        "tx 0.cf32 --iq p.sigmf-meta",
        f"{SIM} -o p",
        f"{SIM} -o r.csv --channel p",
        f"{SIM} -o r.csv --detector p.py:Name",
    ],
)
def test_a_pipe_is_refused_where_a_whole_file_is_needed(line):
    Path("0.cf32").write_bytes(bytes(800))
    for name in ("p", "p.sigmf-meta", "p.sigmf", "p.py"):
        os.mkfifo(name)
    assert "not a regular file" in run(line, status=2).stderr


def test_a_list_that_is_given_twice_is_used_twice():
    run(f"{SIM} --snr 2 -o r.csv")
    assert [row["snr_db"] for row in rows_of("r.csv")] == ["2", "5", "8"]


@pytest.mark.parametrize("data", [bytes(3000), "some words".encode("utf-16") * 200], ids=len)
def test_an_earlier_copy_that_resembles_samples_is_replaced(data):
    Path("in").write_bytes(b"new")
    Path("out").write_bytes(data)
    run("loopback in -o out")
    assert Path("out").read_bytes() == b"new"
