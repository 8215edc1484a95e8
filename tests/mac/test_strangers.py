"""Someone without the key hears all frames and can send any, on the simulated clock."""

import hmac
import random
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from gnuradio.stbc.mac.endpoint import Break
from gnuradio.stbc.mac.frames import Frame, Kind, Outcome, Status, sealed
from gnuradio.stbc.mac.key import Key
from link_model import KEY, Air, End, numbered, pair

OTHER_KEY = Key(bytes(32), Path("theirs.key"))
OPPOSITE = {"up": "down", "down": "up"}


def dropped(*ends):
    return sum(end.endpoint.counts[name] for end in ends for name in ("foreign", "rejected"))


def without_calls(frames):
    return [(way, payload) for way, payload in frames if payload[0] & 15 != Kind.CALL]


def test_a_sealed_frame_opens_as_the_manual_says():
    frame = Frame(Kind.DATA, 1, 2, 3, 258, b"secret").pack(KEY)
    assert frame[:29] == bytes.fromhex(f"c3 00000001 {2:016x} {3:016x} {258:016x}")
    # HKDF as in RFC 5869, for one block.
    extracted = hmac.digest(bytes(32), bytes(range(32)), "sha256")
    cipher = ChaCha20Poly1305(hmac.digest(extracted, b"gr-stbc" + frame[5:21] + b"\1", "sha256"))
    assert cipher.decrypt(b"\0\0\0\3" + frame[21:29], frame[29:], frame[:29]) == b"secret"


@pytest.mark.parametrize("stranger", [0, 1])
@pytest.mark.parametrize("key", [OTHER_KEY, None])
def test_a_stranger_neither_pairs_nor_keeps_the_owner_out(stranger, key, caplog):
    ours = pair(payloads := numbered("secret", 200), timeout=30)
    theirs = pair(numbered("evil", 200), seed=1, key=key)[stranger]
    air = Air(ours[1 - stranger], theirs)
    air.run(9)
    assert [end.endpoint.peer for end in air.ends] == [None, None]
    assert not any(end.delivered or end.endpoint.counts["sent"] for end in air.ends)
    assert "copy" in theirs.endpoint.mismatch and "ours.key" in air.ends[0].endpoint.mismatch
    assert all(end.endpoint.mismatch in caplog.text for end in air.ends)
    air.ends.append(ours[stranger])
    assert air.run(9, lambda: ours[1].delivered == payloads)
    assert not theirs.delivered and not ours[0].breaks and not ours[1].breaks
    assert not any(b"secret" in payload for _, payload in air.sent)


def test_no_altered_bit_and_no_cut_gets_in():
    a, b = pair(payloads := numbered("", 5), numbered("", 5))
    air = Air(a, b)
    kinds = set()

    def alter(end, payload):
        bits = int.from_bytes(payload, "big")
        altered = [(bits ^ 1 << i).to_bytes(len(payload), "big") for i in range(8 * len(payload))]
        for frame in [*altered, *(payload[:n] for n in range(len(payload))), payload + b"\0"]:
            before = dropped(a, b)
            air.inject(end.sends_on, frame)
            assert dropped(a, b) == before + 1
        kinds.add(payload[0] & 15)
        return True

    air.passes = alter
    air.run(0.6)
    assert kinds == {0, 1, 2, 3}
    assert a.delivered == b.delivered == payloads and not a.breaks and not b.breaks


@pytest.mark.parametrize("key", [OTHER_KEY, None])
@pytest.mark.parametrize("outcome", Outcome)
def test_a_forged_status_neither_confirms_nor_ends(key, outcome):
    a, b = pair(numbered("", 50))
    air = Air(a, b)
    air.passes = lambda _, payload: payload[0] & 15 != Kind.DATA
    air.run(1)
    body = Status(50, 0, False, False, outcome, b"", 0).pack()
    status = Frame(Kind.STATUS, 0, a.endpoint.peer, b.endpoint.peer, 1000, body)
    air.inject("down", status.pack(key))
    assert (a.endpoint.counts["confirmed"], a.endpoint.outcome, dropped(a)) == (0, Outcome.OPEN, 1)
    air.inject("down", status.pack(KEY))
    assert (a.endpoint.counts["confirmed"], a.endpoint.outcome) == (50, outcome)


@pytest.mark.parametrize("is_reflected", [False, True])
def test_replays_are_counted_and_do_not_keep_a_dead_link_alive(is_reflected):
    a, b = pair(payloads := numbered("", 300), numbered("", 300))
    (air := Air(a, b)).run(3)
    air.passes = lambda *_: False
    air.run(0.1)
    recorded = without_calls(air.sent[:-4])
    for turn in range(1, 10):
        for way, payload in recorded:
            air.inject(OPPOSITE[way] if is_reflected else way, payload)
        assert dropped(a, b) == turn * len(recorded)
        air.run(1)
    air.run(1)
    assert a.delivered == b.delivered == payloads
    assert [end.breaks[0][0] for end in (a, b)] == [Break.SILENT] * 2


def finished_session(seed):
    a, b = pair(numbered("old", 50), numbered("old", 50), seed)
    (air := Air(a, b)).run(1)
    b.endpoint.close(Outcome.DONE)
    air.run(1)
    assert a.endpoint.peer_outcome == Outcome.DONE
    return air


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("frames", [1, None])
def test_an_earlier_call_or_session_does_nothing_to_an_end_that_is_alone(side, frames):
    earlier = finished_session(1)
    end = pair(numbered("new", 50), timeout=3)[side]
    air = Air(end)
    air.now = earlier.now + 1
    for frame in earlier.sent[:frames]:
        air.run(0.004)
        air.inject(*frame)
    air.run(10)
    assert not end.delivered and not end.endpoint.counts["sent"] and not end.endpoint.outcome
    assert {why for why, *_ in end.breaks} == ({Break.UNANSWERED} if side == 0 else set())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long(after=2)
def test_any_recorded_frames_in_any_order_spare_a_link_even_in_its_fades(seed):
    """The survivor has had other peers, whose frames once bore its address."""
    rng, survivor = random.Random(seed), seed % 2
    ends = [End((), way, seed=2 * seed + i) for i, way in enumerate(OPPOSITE)]
    air = Air(*ends, seed=seed, loss=0.1)
    for restart in range(20):
        air.ends[1 - survivor] = End((), ends[1 - survivor].sends_on, seed=100 + restart)
        air.run(3)
    a, b = air.ends
    assert a.endpoint.peer and b.endpoint.peer
    a.breaks, b.breaks, a.payloads = [], [], iter(payloads := numbered("", 2000))
    air.passes = lambda *_: air.now % 5 < 2
    while len(b.delivered) < 2000 and air.now < 100:
        air.run(0.01)
        for _, payload in rng.sample(air.sent, 5):
            air.inject(rng.choice([*OPPOSITE]), payload)
    assert b.delivered == payloads and not a.breaks and not b.breaks


def test_an_answer_from_one_fade_cannot_end_the_link_in_the_next():
    a, b = pair()
    (air := Air(a, b)).run(1)
    air.ends.append(third := pair(seed=1)[1])
    air.passes = lambda end, payload: end is a and payload[0] & 15 == Kind.CALL
    air.run(3)
    answers = [frame for frame in air.sent[-40:] if frame[1][0] & 15 == Kind.ANSWER]
    air.ends.remove(third)
    for is_clear, seconds in (True, 1), (False, 3):
        air.passes = lambda *_, is_clear=is_clear: is_clear
        air.run(seconds)
    for frame in answers:
        air.inject(*frame)
    assert answers and not a.breaks and not b.breaks


def test_no_cipher_meets_a_nonce_twice_across_restarts_and_breaks():
    """With the addresses that ship, which no seed decides."""

    def fresh(way):
        return End(numbered(str(random.random()), 3000), way, timeout=3)

    air = Air(fresh("up"), fresh("down"), loss=0.3, jitter=0.05)
    air.passes = lambda *_: air.now % 13 < 8
    for restart in range(12):
        air.run(3.5)
        air.ends[side] = fresh(air.ends[side := restart % 3 % 2].sends_on)
    broadcasts = [frame for data in (b"a", b"b") for frame in sealed([data, data * 2], KEY)]
    frames = [payload for _, payload in air.sent] + broadcasts
    uses = {(frame[0], frame[5:29]) for frame in frames}
    assert len(uses) == len(set(frames)) < len(frames)  # a repeat is the same frame
    assert len({frame[5:21] for frame in frames if frame[0] & 15 == Kind.DATA}) >= 8
