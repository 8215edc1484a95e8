"""Two-way commands on a simulated clock. Only their radios, time and signals are stood in for."""

import logging
import re
import signal
import sys
import threading
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from io import StringIO
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from command import as_if_new, status_of
from gnuradio.stbc._util import interrupts
from gnuradio.stbc._util.conversion import Chunk
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.link import receiving, two_way
from gnuradio.stbc.phy.transmitter import LEAST_GAP
from virtual_link import LEAD, RATE, SETTINGS

STEP = 0.005  # as long as a radio's chunks
CHUNK = round(STEP * RATE)
PATHS = np.array([[1.3, 0.5j], [-0.4, 1.4]])


class Killed(BaseException):
    pass


class Terminal(threading.Thread):
    """A command, which runs only in its turn. It acts as its `Popen` and as its radio."""

    returncode = None

    def __init__(self, air, words):
        super().__init__(daemon=True)
        self.air, self.words, self.out, self.err = air, words, StringIO(), StringIO()
        self.turn, self.handlers, self.is_killed = threading.Semaphore(0), {}, False
        self.sends_on = self.hears_on = self.heard = None
        self.unsent = np.zeros((2, 0), np.complex64)

    def run(self):
        self.turn.acquire()
        try:
            with suppress(Killed):
                self.returncode = status_of(self.words)
        except Exception:
            sys.__excepthook__(*sys.exc_info())
        self.air.terminals.remove(self)
        self.air.turn.release()

    def take_turn(self):
        with redirect_stdout(self.out), redirect_stderr(self.err):
            self.turn.release()
            self.air.turn.acquire()

    def send_signal(self, number):
        if number == signal.SIGKILL:
            self.is_killed = True
            self.take_turn()
        else:
            self.handlers[number](number, None)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def communicate(self, timeout):
        self.air.wait_until(lambda: self not in self.air.terminals, timeout)
        return self.out.getvalue(), self.err.getvalue()

    def channels(self, side):
        return 2

    def chunks(self, station):
        """Until the link has ended, and its last burst has left."""
        while not (station and station.endpoint.has_ended(self.air.now)) or self.unsent.size:
            while station and (burst := station.next_burst(self.air.now)) is not None:
                idle = max(round(LEAD * RATE) - self.unsent.shape[1], round(LEAST_GAP * RATE))
                self.unsent = np.hstack([self.unsent, np.pad(burst, ((0, 0), (idle, 0)))])
            self.air.turn.release()
            self.turn.acquire()
            if self.is_killed:
                raise Killed
            yield Chunk(self.channel.process(self.heard))


class VirtualAir(ExitStack):
    """Of a radio's address it heeds only `snr`. What is sent on one frequency adds up."""

    def __enter__(self):
        self.now, self.terminals, self.turn = 0.0, [], threading.Semaphore(0)
        self.enter_context(as_if_new())
        logging.root.addHandler(logging.lastResort)  # which follows sys.stderr
        radios = {"open_radios": _open_radios, "on_air": _on_air}
        self.enter_context(patch.multiple(receiving, **radios))
        self.enter_context(patch.multiple(two_way, time=self, **radios))
        self.enter_context(patch.multiple(interrupts, time=self, _handling=_handling))
        self.callback(lambda: [terminal.kill() for terminal in [*self.terminals]])
        return self

    def start(self, words):
        self.terminals.append(terminal := Terminal(self, words))
        terminal.start()
        terminal.take_turn()
        return terminal

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        end = self.now + seconds
        self.wait_until(lambda: self.now >= end)

    def wait_until(self, condition, seconds=30):
        deadline = self.now + seconds
        while not condition():
            assert self.now < deadline
            self._step()

    def _step(self):
        self.now += STEP
        for hearer in self.terminals:
            hearer.heard = np.zeros((2, CHUNK), np.complex64)
            for sender in self.terminals:
                if sender.sends_on == hearer.hears_on:
                    hearer.heard[:, : sender.unsent.shape[1]] += sender.unsent[:, :CHUNK]
        for terminal in [*self.terminals]:
            terminal.unsent = terminal.unsent[:, CHUNK:]
            terminal.take_turn()


def _open_radios(tx, n_tx, rx, n_rx, setup, say):
    terminal, given = threading.current_thread(), re.search(r"snr=(\d+)", rx.radios[0])
    terminal.sends_on = setup.radio["frequency"]
    terminal.hears_on = setup.radio.get("rx_frequency", terminal.sends_on)
    terminal.channel = Channel(**SETTINGS, matrix=PATHS, snr_db=int(given[1]) if given else 30)
    return terminal, terminal


@contextmanager
def _on_air(sender, station, receiver, *_, **__):
    chunks = receiver.chunks(station)
    yield SimpleNamespace(moved=0.0, failure=None, hear=lambda _: None, run=lambda _: chunks)


def _handling(numbers, handler):
    return patch.dict(threading.current_thread().handlers, dict.fromkeys(numbers, handler))
