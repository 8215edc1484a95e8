import itertools
import math

import pytest
from gnuradio.stbc.mac.arq import WINDOW
from gnuradio.stbc.mac.endpoint import Break
from gnuradio.stbc.mac.frames import Frame, Kind, Outcome, Status, data_of, header_sequences
from hypothesis import given, settings
from hypothesis import strategies as st
from link_model import KEY, Air, End, numbered, pair

LONG = 1e5  # a timeout that a bad air does not reach


def is_data(payload, number=None):
    frame = Frame.unpack(payload)
    return frame.kind == Kind.DATA and number in (None, frame.number)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    loss=st.sampled_from([0, 0.05, 0.3, 0.6]),
    copies=st.sampled_from([0, 0.3]),
    jitter=st.sampled_from([0, 0.01, 0.3]),
)
def test_every_payload_arrives_once_and_in_order_both_ways(seed, **air):
    there, back = numbered("a", 400), numbered("b", 300)
    a, b = pair(there, back, seed)
    model = Air(a, b, seed=seed, **air)
    model.run(200, lambda: (len(b.delivered), len(a.delivered)) == (400, 300))
    model.run(1)
    assert (b.delivered, a.delivered, a.breaks, b.breaks) == (there, back, [], [])


@pytest.mark.parametrize("loss", [0, 0.3])
def test_payloads_that_share_packets_arrive_and_count_one_by_one(loss):
    a, b = pair(payloads := numbered("a", 1000))
    a.bundle = 7
    assert Air(a, b, loss=loss, copies=0.1).run(50, lambda: a.endpoint.counts["confirmed"] == 1000)
    assert b.delivered == payloads
    assert a.endpoint.counts["sent"] == b.endpoint.counts["delivered"] == 1000
    assert a.endpoint._sending._awaited == 143


@given(st.lists(st.binary(min_size=1, max_size=300), min_size=2, max_size=5), st.integers(1, 3))
def test_a_bundle_gives_back_its_payloads_or_none(payloads, extra):
    kind, body = data_of(payloads)
    assert Frame(kind, 1, 2, 3, 4, body).payloads() == payloads
    for damaged in body[:-1], body + bytes(extra), b"":
        assert Frame(kind, 1, 2, 3, 4, damaged).payloads() == []


@pytest.mark.long
def test_the_window_bounds_the_memory():
    payloads = numbered("", 70_000)
    a, b = pair(payloads)
    air = Air(a, b, loss=0.1, copies=0.05, jitter=0.05, burst=40)
    assert air.run(500, lambda: len(b.delivered) >= len(payloads))
    assert b.delivered == payloads
    assert air.most_held == WINDOW
    assert len(a.endpoint._sending._in_flight) <= 2 * WINDOW


@pytest.mark.parametrize("loss", [0, 0.1, 0.4])
def test_only_what_was_lost_is_repeated(loss):
    a, b = pair(numbered("", count := 5000))
    assert Air(a, b, loss=loss).run(100, lambda: a.endpoint.counts["confirmed"] == count)
    mean, deviation = count * loss / (1 - loss), math.sqrt(count * loss) / (1 - loss)
    assert abs(a.endpoint.counts["repeated"] - mean) <= 4 * deviation


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("collides", [False, True])
@pytest.mark.long(after=2)
def test_two_named_links_on_one_frequency_keep_apart(seed, collides):
    files = {name: numbered(name, 2000) for name in ("one", "two")}
    links = [pair(files[name], seed=2 * seed + i, link=name) for i, name in enumerate(files)]
    air = Air(*itertools.chain(*links), seed=seed, collides=collides)
    assert air.run(120, lambda: all(len(b.delivered) == 2000 for _, b in links))
    assert [b.delivered for _, b in links] == [*files.values()]
    assert all(b.endpoint.counts["foreign"] > 100 and not a.breaks for a, b in links)


def test_a_link_that_hears_a_rival_leaves_it_room_for_as_long():
    a, b = pair(numbered("", 10**5))
    air, rates = Air(a, b), []
    for has_rival in False, True, False:
        air.run(3)
        before, end = len(b.delivered), air.now + 30
        while air.now < end:
            air.run(0.5)
            if has_rival:
                b.endpoint.hear_rival(air.now)
        rates.append(len(b.delivered) - before)
    assert 0.25 < rates[1] / rates[0] < 0.6 and rates[2] > 0.95 * rates[0]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.long(after=5)
def test_links_without_names_pair_off_and_never_mix(seed):
    files = [numbered(name, 300) for name in "xyz"]
    links = [pair(file, seed=3 * seed + i, timeout=LONG) for i, file in enumerate(files)]
    air = Air(*itertools.chain(*links), seed=seed, loss=0.1)
    assert air.run(60, lambda: all(len(b.delivered) == 300 for _, b in links))
    assert sorted(b.delivered for _, b in links) == files


@pytest.mark.parametrize("survivor", [0, 1])
def test_a_dead_peer_is_given_up_at_the_timeout(survivor):
    ends = pair(payloads := numbered("", 10_000))
    air = Air(*ends)
    air.run(3)
    air.ends = [end := ends[survivor]]
    air.run(11)
    ((why, when, unconfirmed),) = end.breaks
    assert why is Break.SILENT and 12.9 < when < 13.1
    if survivor == 0:  # what it does not name has arrived
        taken = payloads[: end.endpoint.counts["sent"]]
        assert set(taken) - set(unconfirmed) <= set(ends[1].delivered) and unconfirmed


@pytest.mark.parametrize("restarted", [0, 1])
def test_a_restarted_peer_is_noticed_and_the_link_starts_afresh(restarted):
    ends = pair(numbered("old", 10_000))
    air = Air(*ends, loss=0.1, jitter=0.05)
    air.run(3)
    air.ends[restarted] = pair(numbered("new", 500), seed=1)[restarted]
    air.run(30)
    ((why, when, _),) = ends[1 - restarted].breaks
    assert why is Break.RESTARTED and 4.8 < when < 6
    delivered = air.ends[1].delivered
    if restarted == 0:
        assert delivered == numbered("old", len(delivered) - 500) + numbered("new", 500)
    else:
        assert delivered == numbered("old", 10_000)[-len(delivered) :] and len(delivered) > 5000


def test_an_outage_within_the_timeout_loses_nothing():
    a, b = pair(payloads := numbered("", 3000))
    air = Air(a, b)
    air.passes = lambda *_: not 2 < air.now < 9
    assert air.run(30, lambda: b.delivered == payloads)
    assert not a.breaks and not b.breaks


def test_ends_that_hear_only_each_others_calls_keep_their_session():
    a, b = pair(payloads := numbered("", 3000))
    air = Air(a, b)
    air.passes = lambda _, frame: not 2 < air.now < 9 or Frame.unpack(frame).kind < Kind.STATUS
    assert air.run(30, lambda: b.delivered == payloads) and not a.breaks and not b.breaks


@pytest.mark.parametrize("timeouts", [(3, 10), (10, 3), (3, 3)])
@pytest.mark.long(after=1)
def test_two_callers_find_each_other_again_after_a_longer_one(timeouts):
    a, b = (
        End(numbered("", 9000), side, seed=seed, timeout=timeout)
        for seed, (side, timeout) in enumerate(zip(("up", "down"), timeouts, strict=True))
    )
    air = Air(a, b)
    air.passes = lambda *_: not 2 < air.now < 7
    air.run(50)
    for sender, receiver in (a, b), (b, a):
        numbers = [int(payload) for payload in receiver.delivered]
        named = {int(payload) for _, _, lost in sender.breaks for payload in lost}
        assert numbers == sorted(set(numbers)) and numbers[-1] == 8999
        assert set(range(9000)) - set(numbers) <= named


@pytest.mark.parametrize(
    ("passes", "breaks"),
    [
        (lambda end, _: end.sends_on == "down", [Break.UNANSWERED, None]),
        (lambda end, _: end.sends_on == "up" and end.now < 10, [Break.UNANSWERED, Break.UNHEARD]),
        (lambda _, payload: not is_data(payload), [Break.STALLED, Break.RESTARTED]),
        (lambda _, payload: not is_data(payload, 7), [Break.STALLED, Break.RESTARTED]),
    ],
)
def test_half_a_link_ends_with_its_reason(passes, breaks):
    air = Air(*pair(numbered("x", 5000)))
    air.passes = passes
    air.run(21)
    assert [end.breaks[0][0] if end.breaks else None for end in air.ends] == breaks


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("outcome", [Outcome.DONE, Outcome.FAILED])
def test_both_ends_learn_the_outcome(seed, outcome):
    a, b = pair(seed=seed)
    air = Air(a, b, seed=seed, loss=0.5 if outcome is Outcome.DONE else 0.2)
    assert air.run(9, lambda: a.endpoint.peer and b.endpoint.peer)
    b.endpoint.close(outcome)
    assert air.run(5, lambda: all(end.endpoint.has_ended(air.now) for end in (a, b)))
    assert a.endpoint.peer_outcome == outcome


def test_frames_have_the_documented_bytes():
    status = Status(5, 9, True, False, Outcome.DONE, b"\x78\x1b", 0x206).pack()
    assert status == bytes.fromhex(f"{5:016x} {9:016x} 01 00 01 781b00000000 0602")
    assert Frame(Kind.DATA, 1, 2, 3, 258, b"hi").pack(None) == bytes.fromhex(
        f"b3 00000001 {2:016x} {3:016x} {258:016x} 6869"
    )
    assert data_of([b"a", b"bc"]) == (5, bytes.fromhex("0001 61 0002 6263"))
    assert header_sequences(0x1203, of_data=True) == range(3 << 15, 4 << 15)
    assert header_sequences(0x1203, of_data=False)[0] == 1 << 23 | 3 << 15


@given(
    st.lists(
        st.tuples(st.sampled_from(Kind), st.integers(0, 2**64 - 1), st.binary(max_size=40)),
        max_size=10,
    )
)
def test_no_frame_from_the_peer_breaks_an_end(frames):
    a, b = pair(numbered("", 50))
    (air := Air(a, b)).run(0.4)
    for fields in frames:
        frame = Frame(fields[0], 0, a.endpoint.peer, b.endpoint.peer, *fields[1:])
        a.endpoint.hear(frame.pack(KEY), air.now)
    air.run(0.2)
    assert b.delivered == numbered("", len(b.delivered))


def test_what_waits_behind_a_gap_is_not_confirmed():
    a, b = pair(payloads := numbered("", 100))
    air = Air(a, b)
    air.passes = lambda _, payload: not is_data(payload, 7)
    air.run(11)
    assert b.delivered == payloads[:7] and a.endpoint.counts["confirmed"] == 7
    assert a.breaks[0][::2] == (Break.STALLED, payloads[7:])


def test_what_the_client_cannot_keep_is_not_confirmed():
    a, b = pair(payloads := numbered("", 100))
    b.deliver = lambda payload: payload == b"40" and b.endpoint.close(Outcome.FAILED)
    Air(a, b, loss=0.1).run(3)
    assert a.endpoint.peer_outcome == Outcome.FAILED
    assert a.endpoint.counts["confirmed"] == 40 and a.endpoint.unconfirmed[0] == payloads[40]
