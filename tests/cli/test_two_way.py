"""Two terminals, joined by the simulated air. Unless in `real_time`, the clock is simulated too."""

import json
import re
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from command import listening, running, stbc
from graphs import wait_until
from radios import needs_simulated_usrp
from virtual_air import VirtualAir

pytestmark = needs_simulated_usrp
real_time = pytest.mark.whole_machine

USRP = "--usrp type=stbc_sim,model=b210,shared=air"
TUNING = "--freq 2.45G --reliable --return-freq 2.48G"


class Processes(ExitStack):
    """As a `VirtualAir`, but in real time."""

    monotonic, wait_until = staticmethod(time.monotonic), staticmethod(wait_until)

    def start(self, words):
        return self.enter_context((listening if words[0] == "rx" else running)(*words))


@pytest.fixture
def air(request):
    with Processes() if request.node.get_closest_marker(real_time.name) else VirtualAir() as air:
        yield air


@pytest.fixture
def start(air, tmp_path, rng):
    """Starts `tx` or `rx` in a folder that holds the file `data`."""
    (tmp_path / "data").write_bytes(rng.bytes(300_000))
    return lambda words, radio=USRP, tuning=TUNING: air.start(f"{words} {radio} {tuning}".split())


def end(process, status):
    out, said = process.communicate(timeout=90)
    assert process.returncode == status and "Traceback" not in said, out + said
    return out + said


def under_way(air):
    """Waits until some of a file that takes long has arrived."""
    air.wait_until(lambda: any(p.stat().st_size > 30_000 for p in Path().glob(".*copy*")))


def ranges(text):
    named = re.search(r"missing bytes (.*) of 300000", text)[1]
    return [(int(a), int(b) + 1) for a, b in re.findall(r"(\d+)-(\d+)", named)]


SLOW = "tx data --scheme alamouti:bpsk --fec 1/2"


@pytest.mark.parametrize(
    ("sending", "receiving", "radio"),
    [
        ("", "", f"{USRP},profile=tgn-d,speed=3,snr=18,ppm=3"),
        ("--fec none", "", f"{USRP},snr=17,ppm=5"),
        ("--open", "--open", f"{USRP},snr=17"),
        ("--scheme auto", "", f"{USRP},profile=epa,speed=5,snr=15"),
        ("--scheme auto --tx 4", "", "--usrp type=stbc_sim,shared=air,snr=15"),
        ("--scheme alamouti:qam16 --fec 1/2", "--rx 1", f"{USRP},channel=fixed,drop_every=200000"),
        ("--scheme auto", "", f"{USRP},channel=cables,attenuation=40"),
        ("--scheme auto", "", "--soapy driver=stbc_sim,model=bladerf2,shared=air,snr=20"),
    ],
)
@pytest.mark.long(after=1)
@real_time
def test_a_file_arrives_whole(sending, receiving, radio, start, tmp_path):
    receiver = start(f"rx -o copy --json {receiving}", radio)
    said = end(start(f"tx data {sending}", radio), 0)
    summary = json.loads(end(receiver, 0).splitlines()[0])
    assert (tmp_path / "copy").read_bytes() == (tmp_path / "data").read_bytes()
    assert "200 sent" in said and summary["counts"]["delivered"] == 200
    assert summary["counts"]["rejected"] == 0
    if "none" in sending:  # many packets fail at this SNR
        assert summary["packets_bad"] > 20 and summary["counts"]["combined"] > 0


@pytest.mark.long
def test_neither_end_counts_its_wait_for_the_other_in_its_speed(air, start):
    receiver = start("rx -o copy")
    air.sleep(1)
    said = end(start("tx data --fec none --midamble 0"), 0) + end(receiver, 0)
    sent, heard = map(float, re.findall(r"put +(\S+) Mbit/s", said))
    # 1,500 bytes of golden:qam4 take 5 ms, and acknowledgements a little more.
    assert 2 < sent < 2.4 and 2 < heard < 2.4


@pytest.mark.long
def test_the_sender_may_start_first_and_the_file_be_empty(air, start, tmp_path):
    (tmp_path / "empty").touch()
    sender = start("tx empty")
    air.sleep(2)
    end(start("rx -o copy"), 0), end(sender, 0)
    assert (tmp_path / "copy").read_bytes() == b""


@pytest.mark.parametrize(
    ("victim", "how"),
    [
        ("sender", signal.SIGKILL),
        ("sender", signal.SIGINT),
        ("receiver", signal.SIGKILL),
        ("receiver", signal.SIGINT),
        pytest.param("receiver", signal.SIGINT, marks=real_time, id="real time"),
    ],
)
@pytest.mark.long(after=1)
def test_when_one_end_goes_the_other_says_what_is_missing(victim, how, air, start, tmp_path):
    ends = {"receiver": start("rx -o copy --timeout 3"), "sender": start(f"{SLOW} --timeout 3")}
    under_way(air)
    gone, gone_at = ends.pop(victim), air.monotonic()
    gone.send_signal(how)
    said = end(*ends.values(), 1)
    assert air.monotonic() - gone_at < 3 + 3
    reason = "has given up" if how == signal.SIGINT else "has been silent for 3 s"
    assert f"the {victim} {reason}" in said and not (tmp_path / "copy").exists()
    missing = ranges(said)
    assert missing[0][0] >= 15_000 and missing[-1][1] == 300_000
    if how == signal.SIGINT:
        assert abs(ranges(end(gone, 1))[0][0] - missing[0][0]) < 30_000
    if victim == "sender":
        first = missing[0][0]
        kept = (tmp_path / "copy.partial").read_bytes()
        assert kept[:first] == (tmp_path / "data").read_bytes()[:first]


@pytest.mark.parametrize("victim", ["sender", "receiver"])
@pytest.mark.long
def test_after_a_restart_the_file_starts_again(victim, air, start, tmp_path):
    commands = {"receiver": "rx -o copy", "sender": "tx data --scheme alamouti --fec 3/4"}
    ends = {name: start(words) for name, words in commands.items()}
    under_way(air)
    ends.pop(victim).kill()
    again = start(commands[victim])
    assert f"the {victim} has restarted" in end(*ends.values(), 0)
    end(again, 0)
    assert (tmp_path / "copy").read_bytes() == (tmp_path / "data").read_bytes()


@pytest.mark.long
def test_a_wrong_return_frequency_is_named_at_both_ends(start):
    receiver = start("rx --timeout 3", tuning=TUNING.replace("2.48", "2.49"))
    said = end(start("tx data --timeout 3"), 1)
    assert "has not answered in 3 s" in said and ranges(said) == [(0, 300_000)]
    assert "check --return-freq" in end(receiver, 1)


@pytest.mark.long
def test_a_scheme_that_cannot_arrive_ends_both(start):
    radio = f"{USRP},channel=fixed,snr=6"
    receiver = start("rx --detector mmse+zf", radio)
    assert "try --scheme auto" in end(start("tx data --scheme golden:qam256 --timeout 3", radio), 1)
    assert "the sender has given up" in end(receiver, 1)


@pytest.mark.long
def test_a_file_that_changes_fails_at_both_ends(air, start, tmp_path):
    receiver, sender = start("rx -o copy"), start("tx data --scheme alamouti --fec 3/4")
    under_way(air)
    with (tmp_path / "data").open("r+b") as file:
        file.seek(-10, 2)
        file.write(b"0123456789")
    assert "checksum" in end(receiver, 1) and "has given up" in end(sender, 1)


@pytest.mark.long
def test_two_links_share_both_frequencies(start, tmp_path, rng):
    for name in "ab":
        (tmp_path / name).write_bytes(rng.bytes(150_000))
    ends = [start(f"rx -o {name}.copy --link {name} --detector mmse+zf") for name in "ab"]
    ends += [start(f"tx {name} --link {name} --fec 1/2") for name in "ab"]
    said = [end(process, 0) for process in ends]
    assert "packets of another --link" in said[0] + said[1]
    for name in "ab":
        assert (tmp_path / f"{name}.copy").read_bytes() == (tmp_path / name).read_bytes()


@pytest.mark.parametrize("theirs", ["--key other.key", "--open"])
@pytest.mark.long(after=1)
def test_a_stranger_is_told_why_and_the_owner_then_gets_in(theirs, start, tmp_path):
    (tmp_path / "evil").write_text("evil")
    receiver = start("rx -o copy --timeout 3")
    assert "copy" in end(start(f"tx evil --timeout 3 {theirs}"), 1).splitlines()[-2]
    end(start("tx data --scheme auto"), 0)
    assert re.search(r"is heard; copy .*stbc/link\.key", said := end(receiver, 0))
    assert "rejected" in said and [path.name for path in tmp_path.glob("copy*")] == ["copy"]
    assert (tmp_path / "copy").read_bytes() == (tmp_path / "data").read_bytes()


@real_time
def test_a_recording_of_the_link_gives_the_file_again(start, tmp_path, monkeypatch):
    receiver = start("rx --record heard", radio := f"{USRP},channel=fixed")
    end(start("tx data --scheme golden:qam16 --fec 1/2", radio), 0), end(receiver, 0)
    stbc("rx", "--iq", "heard.sigmf-meta", "-o", "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "data").read_bytes()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    done = stbc("rx", "--iq", "heard.sigmf-meta", status=1)
    assert "sealed with a key that is not here" in done.stderr and not (tmp_path / "stbc").exists()


@pytest.mark.long
def test_a_receiver_without_reliable_says_so(start):
    sender = start("tx data")
    assert "the sender uses --reliable" in end(start("rx --seconds 4", tuning="--freq 2.45G"), 1)
    sender.send_signal(signal.SIGINT)
    assert "interrupted" in end(sender, 1)


def test_seconds_end_a_receiver_that_nobody_calls(start):
    assert "0.5 s have passed" in end(start("rx --seconds 0.5"), 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"tx data {USRP} --freq 1G --reliable", "needs --return-freq"),
        (f"tx data {USRP} --reliable --return-freq 1G", "needs --freq"),
        (f"rx {USRP} --freq 1G --return-freq 2G", "--return-freq applies only with --reliable"),
        (f"rx {USRP} --freq 1G --tx-gain 3", "--tx-gain applies only with --reliable"),
        (f"rx {USRP} --freq 1G --reliable --return-freq 1.001G", "hear itself"),
        ("tx data --iq a,b --reliable --return-freq 1G", "needs a radio"),
        (f"tx data {USRP} --freq 1G --scheme auto", "add --reliable"),
        (f"tx data {USRP} {TUNING} --repeat 2", "leave out --repeat"),
        (f"tx data {USRP} {TUNING} --repair 5", "leave out --repair"),
        (f"tx data {USRP} {TUNING} --key k --open", "either --key or --open"),
        (f"tx data {USRP} {TUNING} --key data", "is no key"),
        (f"rx {USRP} {TUNING} --key k -o k", "would be overwritten"),
        (f"tx data {USRP} {TUNING} --scheme auto --fec 1/2", "leave out fec"),
        (f"tx data {USRP} {TUNING} --scheme auto --tx 3", "1, 2 or 4"),
        (f"tx data {USRP} {TUNING} --scheme auto --air-format 1", "needs air format 2"),
    ],
)
def test_mistakes_are_named(words, message, tmp_path):
    (tmp_path / "data").write_text("x")
    assert message in stbc(*words.split(), status=2).stderr
