import io
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbc.link.file_receiver import FileReceiver
from gnuradio.stbc.link.framing import FileSender
from hypothesis import given
from hypothesis import strategies as st

DATA = np.random.default_rng(0).bytes(1000)


def packets(data=DATA, size=100):
    return list(FileSender(io.BytesIO(data), size))


@given(st.lists(st.sampled_from(packets() + packets(size=37)), min_size=1, max_size=60))
def test_missing_ranges_are_exactly_what_did_not_arrive(arrived):
    have = np.zeros(1000, bool)
    with FileReceiver(None) as receiver:
        for packet in arrived:
            receiver.accept(packet)
            offset = int.from_bytes(packet[17:25], "big")
            have[offset : offset + len(packet) - 25] = True
    assert receiver.complete == have.all()
    assert [i for gap in receiver.missing for i in range(*gap)] == np.flatnonzero(~have).tolist()


@given(st.lists(st.binary(max_size=40).map(b"\1".__add__), max_size=20))
def test_junk_neither_passes_for_a_file_nor_blocks_one(tmp_path, junk):
    with FileReceiver(tmp_path / "out") as receiver:
        for packet in junk + packets()[::-1] + junk:
            receiver.accept(packet)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [DATA]


def test_an_incomplete_or_forged_file_replaces_nothing(tmp_path):
    output = tmp_path / "out"
    output.write_bytes(b"precious")
    with FileReceiver(output) as receiver:
        for packet in [*packets()[1:], packets()[0][:-1] + b"?"]:
            receiver.accept(packet)
    assert "checksum" in receiver.problem
    with FileReceiver(output) as receiver:
        for packet in packets()[1:]:
            receiver.accept(packet)
    assert output.read_bytes() == b"precious"
    assert receiver.partial.read_bytes() == bytes(100) + DATA[100:]


def test_an_absurd_size_is_refused(tmp_path):
    with FileReceiver(tmp_path / "out") as receiver:
        receiver.accept(struct.pack(">B8sQQ", 1, b"digest", 2**63, 2**62) + b"x")
    assert "disk" in receiver.problem
    assert not list(tmp_path.iterdir())


STRAY, OTHER = b"hello", bytes(range(250))


def receive(output, heard):
    with FileReceiver(output) as receiver:
        for packet in heard:
            receiver.accept(packet)
    return receiver


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("place", range(11))
@pytest.mark.parametrize("stray", [STRAY, OTHER])
def test_a_stray_file_anywhere_is_kept_beside_the_output(place, stray, tmp_path):
    heard = packets()[:place] + packets(stray) * 2 + packets()[place:] + packets(stray)
    assert receive(tmp_path / "out", heard).ignored == 3 * len(packets(stray))
    assert contents(tmp_path) == {"out": DATA, "out.~1~": stray}


def test_a_stray_file_does_not_stand_in_for_one_that_fails_around_it(tmp_path):
    receiver = receive(tmp_path / "out", packets()[:5] + packets(STRAY) + packets()[6:])
    assert not receiver.complete and receiver.missing == [(500, 600)]
    partial = DATA[:500] + bytes(100) + DATA[600:]
    assert contents(tmp_path) == {"out.partial": partial, "out.~1~": STRAY}


def test_a_file_after_an_abandoned_one_is_the_output(tmp_path):
    assert receive(tmp_path / "out", packets()[:5] + packets(OTHER)).complete
    assert contents(tmp_path) == {"out": OTHER, "out.partial": DATA[:500]}


@given(st.permutations(packets() + packets(STRAY) + packets(OTHER) + packets(DATA[::-1])))
def test_every_whole_file_is_kept_in_any_order(tmp_path, heard):
    shutil.rmtree(tmp_path), tmp_path.mkdir()
    (tmp_path / "out").write_bytes(b"precious")
    assert receive(tmp_path / "out", heard).size == 1000
    assert sorted(contents(tmp_path).values()) == sorted(
        [DATA, DATA[::-1], STRAY, OTHER, b"precious"]
    )


def test_a_live_receiver_listens_on_while_another_file_is_coming(tmp_path):
    with FileReceiver(tmp_path / "out") as receiver:
        for now, packet in enumerate([packets()[0], *packets(OTHER), *packets()[1:]]):
            assert not receiver.has_ended(now / 10)
            receiver.accept(packet)
        assert receiver.has_ended(1.3) and (tmp_path / "out").read_bytes() == DATA
    with FileReceiver(tmp_path / "second") as receiver:
        for packet in packets()[:5] + packets(STRAY):
            receiver.accept(packet)
        assert [receiver.has_ended(now) for now in (0, 0.9, 1)] == [False, False, True]
        assert (tmp_path / "second").read_bytes() == STRAY


def test_backups_are_numbered_as_by_cp(tmp_path):
    for name in "ours", "cp":
        (folder := tmp_path / name).mkdir()
        for suffix in "", ".~9~", ".~x~":
            (folder / f"a+b{suffix}").write_text(suffix or "first")
    for data in DATA, OTHER:
        (tmp_path / "sent").write_bytes(data)
        subprocess.run(["cp", "--backup=numbered", "sent", "cp/a+b"], cwd=tmp_path, check=True)
        for _ in range(2):  # the same content needs no backup
            receive(tmp_path / "ours" / "a+b", packets(data))
    assert contents(tmp_path / "ours") == contents(tmp_path / "cp")


@pytest.mark.parametrize("name", ["out", "é" * 127])
def test_all_that_is_kept_is_as_private_as_the_earlier_file(name, tmp_path):
    (output := tmp_path / name).write_bytes(b"precious")
    output.chmod(0o600)
    receive(output, packets() + packets(STRAY) + packets(OTHER)[:2])
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600] * 4
    assert all(path.name.isprintable() for path in tmp_path.iterdir())


@pytest.mark.parametrize("is_whole", [False, True])
def test_standard_output_gets_one_whole_file_or_nothing(
    is_whole, tmp_path, monkeypatch, capsysbinary
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    receive(Path("-"), packets()[:1] + packets(STRAY) + packets()[2 - is_whole :])
    assert capsysbinary.readouterr().out == DATA * is_whole
    partial = [DATA[:100] + bytes(100) + DATA[200:]] * (not is_whole)
    assert sorted(contents(tmp_path).values()) == sorted([STRAY, *partial])
