"""Endpoints on a seeded model of the air, which loses, repeats and reorders frames."""

import heapq
import itertools
import random
from pathlib import Path

from gnuradio import stbc
from gnuradio.stbc.mac.endpoint import Endpoint
from gnuradio.stbc.mac.key import Key
from gnuradio.stbc.mac.rates import Mode, Rates

STEP = 0.002
KEY = Key(bytes(range(32)), Path("ours.key"))


class End:
    def __init__(self, payloads=(), sends_on="up", key=KEY, **options):
        self.payloads, self.sends_on = iter(payloads), sends_on
        self.delivered, self.breaks, self.now, self.bundle = [], [], 0, 1
        rates = Rates(2, [Mode(stbc.scheme("golden"), stbc.outer_code("none"))])
        self.endpoint = Endpoint(self, rates, key=key, **options)

    def take(self):
        return list(itertools.islice(self.payloads, self.bundle))

    def deliver(self, payload):
        self.delivered.append(payload)

    def on_break(self, why, unconfirmed):
        self.breaks.append((why, self.now, unconfirmed))


class Air:
    """Each end sends up to `burst` frames a step. Those that `passes` refuses are lost too.

    `sent` has every frame with its frequency, as a stranger would record them.
    """

    def __init__(self, *ends, seed=0, loss=0, copies=0, jitter=0, burst=1, collides=False):
        self.ends, self.rng, self.now = list(ends), random.Random(seed), 0
        self.loss, self.copies, self.jitter = loss, copies, jitter
        self.burst, self.collides = burst, collides
        self.passes = lambda end, payload: True
        self.flying, self.order = [], itertools.count()
        self.most_held, self.sent = 0, []

    def run(self, seconds, until=lambda: False):
        end = self.now + seconds
        while self.now < end and not until():
            self.now += STEP
            self._send()
            while self.flying and self.flying[0][0] <= self.now:
                *_, frequency, payload = heapq.heappop(self.flying)
                self.inject(frequency, payload)
        return until()

    def inject(self, frequency, payload):
        for hearer in self.ends:
            if hearer.sends_on != frequency:
                hearer.endpoint.hear(payload, self.now)

    def _send(self):
        sent = []
        for end in self.ends:
            end.now, endpoint = self.now, end.endpoint
            self.most_held = max(self.most_held, len(endpoint._sending), len(endpoint._receiving))
            for _ in range(self.burst):
                if transmission := endpoint.next_transmission(self.now):
                    sent.append((end, transmission.payload))
        for end, payload in sent:
            self.sent.append((end.sends_on, payload))
            has_rival = any(o is not end and o.sends_on == end.sends_on for o, _ in sent)
            if self.passes(end, payload) and not (self.collides and has_rival):
                for _ in range(1 + (self.rng.random() < self.copies)):
                    at = self.now + 0.05 + self.rng.uniform(0, self.jitter)
                    if self.rng.random() >= self.loss:
                        heapq.heappush(self.flying, (at, next(self.order), end.sends_on, payload))


def numbered(name, count):
    return [f"{name}{number}".encode() for number in range(count)]


def pair(payloads=(), back=(), seed=0, **options):
    """A caller, and an end that waits for it."""
    return (
        End(payloads, "up", seed=2 * seed, **options),
        End(back, "down", seed=2 * seed + 1, calls=False, **options),
    )
