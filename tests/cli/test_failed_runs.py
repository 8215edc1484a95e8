"""What a full disk, an error or a kill leaves behind."""

import csv
import errno
import os
import re
import resource
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import dpkt
import numpy as np
import pytest
import sigmf
import wifi_sender
from command import COMMAND, running, stbc
from gnuradio.stbc import phy
from gnuradio.stbc.io import read_iq
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from gnuradio.stbc.link.framing import FileSender
from gnuradio.stbc.link.setup import Setup
from gnuradio.stbc.link.side_outputs import SideOutputs
from graphs import wait_until
from radios import needs_simulated_usrp
from reference import gaussian

CABLES = "type=stbc_sim,channel=cables"
FORMS = ["x.sigmf-meta", "x.sigmf", "a.cf32,b.cf32"]

needs_small_disk = pytest.mark.skipif(
    subprocess.run("unshare -Urm true", shell=True).returncode != 0,
    reason="a small disk needs a mount namespace",
)


def run(line, **options):
    return stbc(*line.split(), **options)


def on_small_disk(size, line, status=1, before=":"):
    """Runs beside a tmpfs called `disk`, whose files are then in a plain folder of that name."""
    Path("disk").mkdir()
    script = f'mount -t tmpfs -o size={size} none disk || exit 9; {before}; "$@"; s=$?; wait'
    script += "; cp -a disk kept; exit $s"
    command = ["unshare", "-Urm", "sh", "-c", script, "sh", *COMMAND, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    os.replace("kept", "disk")
    assert not list(Path("disk").rglob(".*"))
    return done.stderr


def limited_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


def has_written(size):
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > size for path in Path().iterdir())


def samples_in(name):
    return np.hstack(list(read_iq(name)))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def check_recording(name, source):
    """It is the start of `source`, with annotations inside it. Returns the bytes of its samples."""
    theirs = sigmf.fromfile(name)
    theirs.validate()
    heard = theirs[:].reshape(theirs.sample_count, -1).T
    np.testing.assert_array_equal(heard, samples_in(source)[:, : heard.shape[1]])
    for entry in theirs.get_annotations():
        assert entry["core:sample_start"] + entry["core:sample_count"] <= heard.shape[1]
    return heard.nbytes


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """A file of 1 MB, and its samples."""
    folder = tmp_path_factory.mktemp("sent")
    (folder / "in").write_bytes(data := np.random.default_rng(0).bytes(1_000_000))
    run("tx in --scheme golden:qam64 --iq s.sigmf-meta", cwd=folder)
    return data, str(folder / "s.sigmf-meta")


@pytest.mark.parametrize("iq", FORMS)
@pytest.mark.long(after=1)
def test_a_failed_tx_leaves_the_earlier_samples_and_can_be_tried_again(iq, rng):
    Path("in").write_bytes(rng.bytes(3000))
    short, long = (f"tx in --iq {iq} --repeat {count}" for count in (1, 100_000))
    run(short)
    for path in (before := contents()):
        path.chmod(0o600)
    assert "File too large" in run(long, status=2, preexec_fn=limited_to(2_000_000)).stderr
    assert contents() == before
    for number in (signal.SIGTERM, signal.SIGKILL):
        with running(*long.split()) as process:
            wait_until(lambda: has_written(2e6))
            process.send_signal(number)
            process.wait(30)
        assert contents().items() >= before.items()
        assert (contents() == before) == (number != signal.SIGKILL)
    assert all(p.stat().st_mode & 0o77 == 0 for p in Path().iterdir() if p.stat().st_size)
    run(short)
    assert {path: path.stat().st_mode & 0o777 for path in contents()} == dict.fromkeys(
        before, 0o600
    )


@pytest.mark.parametrize("name", FORMS[:2])
@pytest.mark.long(after=1)
def test_a_killed_receiver_leaves_its_recording_and_the_next_clears_the_rest(name, sent):
    os.mkfifo("a"), os.mkfifo("b")
    samples = samples_in(sent[1])[:, :200_000]
    line = f"-o out --log log.csv --dump seen --record {name}"
    receiver = running("rx", "--iq", "a,b", *line.split())
    with receiver as process, open("a", "wb", 0) as a, open("b", "wb", 0) as b:
        for pipe, stream in zip((a, b), samples, strict=True):
            pipe.write(stream.tobytes())
        wait_until(lambda: any(int(row["start"]) > 140_000 for row in rows_of("log.csv")))
        process.kill()
        process.wait(30)
    assert check_recording(name, sent[1]) > 10**6 and list(Path("seen").glob("packet*"))
    assert len(list(Path().glob(".out.*"))) == 2
    shutil.rmtree("seen")
    assert "a capture" in run(f"rx --iq {sent[1]} {line}", status=2).stderr
    assert check_recording(name, sent[1]) > 10**6 and not list(Path().glob(".*"))


@pytest.mark.parametrize("side", ["--log side", "--dump side", "--record side", "--record x.sigmf"])
@pytest.mark.long(after=1)
def test_a_side_output_that_cannot_grow_ends_alone(side, rng):
    Path("in").write_bytes(data := rng.bytes(6000))
    run(f"tx in --packet-bytes {20 if 'log' in side else 1500} --iq s.sigmf-meta")
    said = run(f"rx --iq s -o out {side}", status=1, preexec_fn=limited_to(20_000)).stderr
    assert said.count("ends early") == 1 and Path("out").read_bytes() == data
    if "log" in side:
        assert None not in (rows := rows_of("side"))[-1].values() and len(rows) > 50


@needs_small_disk
@pytest.mark.parametrize("name", FORMS[:2])
@pytest.mark.long(after=1)
def test_a_recording_gives_the_file_its_room_and_no_more(name, sent):
    on_small_disk("4m", f"rx --iq {sent[1]} -o disk/out --record disk/{name}")
    assert Path("disk/out").read_bytes() == sent[0]
    assert check_recording(f"disk/{name}", sent[1]) > 2_700_000
    assert sigmf.fromfile(f"disk/{name}").get_annotations()


@needs_small_disk
@pytest.mark.long
def test_all_side_outputs_give_way(sent):
    sides = "--record disk/x.sigmf --dump disk/seen --log disk/log.csv"
    said = on_small_disk("1300k", f"rx --iq {sent[1]} -o disk/out {sides}")
    assert said.count("ends early") == 3 and Path("disk/out").read_bytes() == sent[0]
    assert all(None not in row.values() for row in rows_of("disk/log.csv"))


@needs_small_disk
@pytest.mark.long
def test_a_dump_gives_up_its_last_packets(sent):
    on_small_disk("4m", f"rx --iq {sent[1]} -o disk/out --dump disk/seen")
    assert Path("disk/out").read_bytes() == sent[0]
    numbers = [int(np.load(path)["sequence"]) for path in sorted(Path("disk/seen").iterdir())]
    assert numbers == list(range(len(numbers))) and len(numbers) > 5


@needs_small_disk
@pytest.mark.long
def test_a_disk_that_is_full_from_the_start_costs_only_what_goes_there(sent):
    sides = "--record disk/x --dump disk/seen --log disk/log.csv"
    said = on_small_disk("4k", f"rx --iq {sent[1]} -o out {sides}", before="echo > disk/full")
    assert said.count("ends early") == 3 and Path("out").read_bytes() == sent[0]


@needs_small_disk
@pytest.mark.long
def test_a_size_that_is_only_announced_takes_no_room():
    Path("in").write_bytes(bytes(3_000_000))
    with open("in", "rb") as file:
        burst = phy.Transmitter(2).burst(next(iter(FileSender(file, 500))))
    np.save("s.npy", np.pad(burst, ((0, 0), (220_000, 0))))
    assert "ends early" not in on_small_disk("4m", "rx --iq s.npy -o disk/out --record disk/x")
    assert samples_in("disk/x").shape[1] == 220_000 + burst.shape[1]


@needs_small_disk
@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.long
def test_a_sender_counts_only_what_a_full_disk_has_taken(rng):
    Path("data").write_bytes(data := rng.bytes(2_000_000))
    link = "--usrp type=stbc_sim,model=b210,shared=air --freq 2.45G --reliable --return-freq 2.48G"
    sender = f'("$1" "$2" "$3" tx data --scheme auto {link} 2> said; echo $? > status) &'
    begun = "until find disk -size +40k | grep -q . || test -e status; do sleep 0.02; done"
    filler = f"({begun}; cat /dev/zero > disk/filler 2> /dev/null) &"
    said = on_small_disk("4m", f"rx -o disk/copy {link}", 2, before=f"{sender} {filler} :")
    assert Path("status").read_text() == "1\n" and "what arrived is in" in said.lower()
    first, last = re.search(r"missing bytes (\d+)-(\d+) of", Path("said").read_text()).groups()
    assert int(first) > 30_000 and int(last) == len(data) - 1
    assert Path("disk/copy.partial").read_bytes() == data[: int(first)]


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    """600 Wi-Fi frames of 1 kB."""
    rng = np.random.default_rng(0)
    burst = np.ravel(wifi_sender.legacy(wifi_sender.with_fcs(rng.bytes(1000)), 7))
    samples = np.tile(np.pad(burst, 300), 600)
    samples = samples / np.abs(samples).max() / 2 + 1e-3 * gaussian(rng, len(samples))
    np.save(path := tmp_path_factory.mktemp("frames") / "s.npy", samples.astype(np.complex64))
    return str(path)


@needs_small_disk
@pytest.mark.long
def test_wifi_frames_and_channels_come_before_the_recording(frames):
    outputs = "-o disk/f.pcap --channels disk/h.npy --record disk/x"
    on_small_disk("3m", f"wifi rx --iq {frames} {outputs}")
    with open("disk/f.pcap", "rb") as file:
        assert len(list(dpkt.pcap.Reader(file))) == len(np.load("disk/h.npy")) == 600
    assert check_recording("disk/x.sigmf-meta", frames) > 1_800_000


@needs_small_disk
@pytest.mark.long
def test_channels_that_cannot_fit_do_not_cost_the_frames(frames):
    said = on_small_disk("700k", f"wifi rx --iq {frames} -o disk/f.pcap --channels disk/h.npy")
    with open("disk/f.pcap", "rb") as file:
        assert len(list(dpkt.pcap.Reader(file))) == 600 and "no channels were saved" in said


def test_nothing_is_given_up_for_a_file_that_cannot_fit():
    def write():
        raise OSError(errno.ENOSPC, "full")

    with SideOutputs(Path("out")) as sides:
        sides.record(Path("x"), 1, Setup.of({}, False), None)
        sides.write("recording", SigmfWriter.write, np.ones((1, 50_000)))
        with pytest.raises(OSError, match="full"):
            sides.insist(write, size=1 << 60)
        with pytest.raises(OSError, match="full"):
            sides.insist(write, Path("/proc/on-another-disk"))
        assert sides.spare_bytes == 400_000 and not sides.failed
        with pytest.raises(OSError, match="full"):
            sides.insist(write)
        assert sides.spare_bytes == 0 and sides.failed


def test_a_failed_wifi_run_leaves_the_earlier_frames(frames):
    run(f"wifi rx --iq {frames} -o f.pcap --seconds 0.01")
    before = contents()
    run(f"wifi rx --iq {frames} -o f.pcap", status=2, preexec_fn=limited_to(200_000))
    assert contents() == before


@needs_small_disk
@pytest.mark.parametrize("name", FORMS[:2])
@pytest.mark.long(after=1)
def test_a_measurement_keeps_its_counts_and_its_channels(name):
    radios = f"--tx-usrp {CABLES} --rx-usrp {CABLES} --freq 2.45G"
    line = f"measure {radios} --scheme golden --packets 600 -o disk/r.csv --record disk/{name}"
    assert "No space left on device: the recording ends" in on_small_disk("12m", line)
    assert rows_of("disk/r.csv")[0]["packets"] == "600"
    assert len(np.load("disk/r.channels.npy")) == 600
    assert samples_in(f"disk/{name}").nbytes > 10**7


@needs_small_disk
@pytest.mark.parametrize(
    "line", ["code golden --export disk/x.npy", "code golden --plot disk/x.png"]
)
@pytest.mark.long(after=1)
def test_a_file_that_does_not_fit_is_not_called_saved(line):
    assert "No space left" in on_small_disk("4k", line, status=2, before="echo > disk/full")
    assert os.listdir("disk") == ["full"]
