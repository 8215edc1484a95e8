"""`shared=`: simulated radios in several processes."""

import json
import signal
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from command import listening, running, stbc
from gnuradio.stbc import radio
from graphs import wait_until
from radios import needs_simulated_usrp, simulated
from stock_uhd import RATE, exchange, opened

pytestmark = needs_simulated_usrp

FREQ = ("--freq", "2.45G")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shared(**keys):
    return simulated(**{"shared": Path.cwd() / "air", "air": "one", "channel": "cables"} | keys)


@pytest.mark.parametrize(
    ("keys", "offset", "is_heard"),
    [({}, 0, True), ({}, RATE / 8, True), ({}, RATE, False), ({"air": "two"}, 0, False)],
)
@pytest.mark.long(after=1)
def test_a_radio_hears_what_is_sent_in_its_band(keys, offset, is_heard):
    sink = opened("tx", shared(), 1, frequency=1e9 + offset)
    source = opened("rx", shared(snr=200, **keys), 1)
    heard = exchange(sink, source, {0: [0.5] * 9000}, 9000)[0][100:]
    np.testing.assert_allclose(np.abs(heard), 0.5 * is_heard, atol=1e-3)
    turns = np.angle(np.vdot(heard[:-1], heard[1:])) / (2 * np.pi)
    assert turns == pytest.approx(offset / RATE * is_heard, abs=1e-5)


@pytest.mark.parametrize("rates", [(RATE, 125e6 / 62), (125e6 / 24, RATE)], ids=["up", "down"])
@pytest.mark.parametrize("address", [shared, partial(simulated, air="rates", channel="cables")])
@pytest.mark.long(after=1)
def test_a_radio_hears_one_at_another_rate(rates, address):
    sink = opened("tx", address(), 1, rate=rates[0], frequency=1e9 + 50e3)
    source = opened("rx", address(snr=200), 1, rate=rates[1])
    tone = 0.5 * np.exp(2j * np.pi * 400e3 / rates[0] * np.arange(round(0.004 * rates[0])))
    heard = exchange(sink, source, {0: tone}, round(0.021 * rates[1]))[0]
    heard *= np.exp(-2j * np.pi * 450e3 / rates[1] * np.arange(len(heard)))
    end = round(0.004 * rates[1])
    assert abs(heard[200]) == pytest.approx(0.5, abs=1e-3)
    np.testing.assert_allclose(heard[200 : end - 50], heard[200], atol=1e-3)
    assert np.flatnonzero(np.abs(heard) > 0.25)[-1] == pytest.approx(end, abs=2)


def test_a_receiver_that_is_tuned_to_a_cheap_crystal_hears_the_whole_band():
    sink = opened("tx", shared(), 1, frequency=2e9)
    source = opened("rx", shared(snr=200, ppm=60), 1, frequency=2e9 * (1 + 60e-6))
    tone = 0.5 * np.exp(-0.8j * np.pi * np.arange(9000))
    heard = exchange(sink, source, {0: tone}, 9000)[0][300:-300]
    np.testing.assert_allclose(np.abs(heard), 0.5, atol=1e-3)
    turns = np.angle(np.vdot(heard[:-1], heard[1:])) / (2 * np.pi)
    assert turns == pytest.approx(-0.4 * (1 + 60e-6), abs=1e-5)


def test_the_path_may_be_described_at_the_transmitter():
    sink, source = opened("tx", shared(snr=200), 1), opened("rx", shared(), 1)
    heard = exchange(sink, source, {1000: [0.5] * 1000}, 3000)[0]
    assert not heard[:1000].any() and np.ptp(np.abs(heard[1100:2000])) < 1e-3


@pytest.mark.parametrize(
    ("path", "message"),
    [("notes", "holds something else"), (".", "directory"), ("no/air", "No such file")],
)
def test_a_path_that_cannot_serve_is_refused_and_left_as_it_is(path, message):
    Path("notes").write_text("precious")
    with pytest.raises(ValueError, match=f"cannot share the air.*{message}"):
        radio.open_usrp(shared(shared=path), 1e9, n_tx=2)
    assert {file.name: file.read_text() for file in Path().iterdir()} == {"notes": "precious"}


def test_a_ninth_transmitter_is_refused_until_one_has_gone():
    usrps = [radio.open_usrp(shared(name=index), 1e9, n_tx=1) for index in range(8)]
    with pytest.raises(ValueError, match="8 transmitters already"):
        radio.open_usrp(shared(), 1e9, n_tx=1)
    usrps.pop()
    assert radio.open_usrp(shared(), 1e9, n_tx=1).sink is not None


def is_on_air():
    return Path("air").exists() and Path("air").stat().st_blocks > 4000


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.long(after=1)
def test_a_receiver_outlives_a_transmitter_and_hears_the_next(how, rng):
    Path("long").write_bytes(rng.bytes(5_000_000))
    Path("short").write_bytes(rng.bytes(30_000))
    with listening("rx", "--usrp", shared(), *FREQ, "-o", "out", "--json") as receiver:
        with running("tx", "long", "--usrp", shared(), *FREQ) as sender:
            wait_until(is_on_air)
            sender.send_signal(how)
            stbc("tx", "short", "--usrp", shared(), *FREQ)
        out, _ = receiver.communicate(timeout=30)
    assert receiver.returncode == 0 and json.loads(out)["packets_ok"] > 20
    assert Path("out").read_bytes() == Path("short").read_bytes()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.long(after=1)
def test_a_transmitter_outlives_a_receiver(how, rng):
    Path("in").write_bytes(rng.bytes(600_000))
    with ExitStack() as stack:
        receiver = stack.enter_context(listening("rx", "--usrp", shared(), *FREQ))
        sender = stack.enter_context(running("tx", "in", "--usrp", shared(), *FREQ))
        wait_until(is_on_air)
        receiver.send_signal(how)
        out, _ = sender.communicate(timeout=60)
    assert sender.returncode == 0 and "440 of 440 packets sent" in out


def test_a_damaged_file_stops_neither_end(rng):
    Path("in").write_bytes(rng.bytes(3000))
    stbc("tx", "in", "--usrp", shared(), *FREQ)
    with open("air", "r+b") as file:
        file.seek(32)
        file.write(rng.bytes(200_000))
    with listening("rx", "--usrp", shared(), *FREQ, "-o", "out") as receiver:
        stbc("tx", "in", "--usrp", shared(), *FREQ)
        receiver.communicate(timeout=30)
    assert Path("out").read_bytes() == Path("in").read_bytes()
