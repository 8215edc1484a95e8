"""Every output is made beside its name, keeps its permissions, and is on the disk when named."""

import fcntl
import os
import shutil
import stat
import struct
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.stbc.io.files import put, replacing, scratch_beside, writing
from gnuradio.stbc.io.kinds import Kind
from gnuradio.stbc.io.outputs import claim, guarding_files
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from reference import gaussian

OUT = Path("out")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = os.umask(0o027)
    yield
    os.umask(earlier)


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize("grows", [False, True])
@pytest.mark.parametrize(
    ("before", "after"), [(None, 0o640), (0o600, 0o600), (0o666, 0o666), (0o6755, 0o755)]
)
def test_a_file_has_its_permissions_from_its_first_byte(before, after, grows):
    if before is not None:
        OUT.touch()
        OUT.chmod(before)
    with writing(OUT, grows=grows) as (file,):
        assert mode_of(file.fileno()) == after
    assert mode_of(OUT) == after and os.listdir() == ["out"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root gives files away")
def test_the_owner_and_the_group_stay():
    OUT.touch()
    os.chown(OUT, 1234, 5678)
    with replacing(OUT):
        pass
    assert (OUT.stat().st_uid, OUT.stat().st_gid) == (1234, 5678)


def test_another_group_gets_only_what_everyone_has(monkeypatch):
    def refuse(*_):
        raise PermissionError

    OUT.touch()
    OUT.chmod(0o674)
    monkeypatch.setattr(os, "chown", refuse)
    with replacing(OUT):
        pass
    assert mode_of(OUT) == 0o644


def test_an_access_list_stays():
    """Without it, its mask would become the group's permissions."""
    entries = [(1, 6, -1), (2, 4, os.getuid()), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    OUT.touch()
    try:
        os.setxattr(OUT, "system.posix_acl_access", acl)
    except OSError:
        pytest.skip("this file system has no access lists")
    with replacing(OUT):
        pass
    assert os.getxattr(OUT, "system.posix_acl_access") == acl


def test_files_are_synced_before_any_is_renamed_and_their_folder_after(monkeypatch):
    events, replace = [], Path.replace
    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino))
    monkeypatch.setattr(Path, "replace", lambda *names: events.append(replace(*names).name))
    with writing(Path("a"), Path("b")):
        pass
    a, b, folder = (os.stat(name).st_ino for name in "ab.")
    assert events[:5] == [a, b, "a", "b", folder]


def test_a_backup_and_its_successor_have_the_same_permissions():
    OUT.write_text("old")
    OUT.chmod(0o604)
    (scratch := scratch_beside(OUT)).write_text("new")
    put(scratch, OUT, backup := Path("backup"))
    assert [(p.read_text(), mode_of(p)) for p in (OUT, backup)] == [("new", 0o604), ("old", 0o604)]


@pytest.mark.parametrize("name", ["out", "[ab]*", "\u00e9" * 120], ids=len)
def test_a_claim_clears_only_its_own_scratch_files(name):
    path = Path(name)
    others = [Path(f".{name}.{end}") for end in ("lock", "0123abcd.tmp")]
    others += [scratch_beside(Path(other)) for other in ("a", f"{name}2", f"{name}.stbc-0")]
    for file in [*others, scratch_beside(path), scratch_beside(path)]:
        file.touch()
    with guarding_files():
        claim(path, Kind.OTHER)
    assert set(Path().iterdir()) == set(others)


def test_a_live_run_keeps_its_scratch_file(monkeypatch, caplog):
    def unsupported(*_):
        raise OSError

    with guarding_files():
        claim(OUT, Kind.OTHER)
        with writing(OUT) as (file,):
            with guarding_files(), pytest.raises(ValueError, match="another run"):
                claim(OUT, Kind.OTHER)
            monkeypatch.setattr(fcntl, "flock", unsupported)
            with guarding_files():
                claim(OUT, Kind.OTHER)
            file.write(b"whole")
    assert OUT.read_bytes() == b"whole" and "cannot lock" in caplog.text


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf", "long " * 40 + ".sigmf"], ids=len)
@pytest.mark.filterwarnings("error")
def test_a_growing_recording_is_valid_after_each_step(name, rng):
    samples = gaussian(rng, 3, 5000).astype(np.complex64)

    def check(count):
        theirs = sigmf.fromfile(name)
        theirs.validate()
        np.testing.assert_array_equal(theirs[:].T, samples[:, :count])
        if name.endswith(".sigmf") and shutil.which("tar"):
            listed = subprocess.run(["tar", "tf", name], capture_output=True, text=True, check=True)
            assert len(listed.stdout.splitlines()) == 2 and not listed.stderr
        return theirs

    with SigmfWriter(Path(name), 3, {"sample_rate": 1e6}, {}, grows=True) as writer:
        for start, end in ((0, 1), (1, 64), (64, 4000), (4000, 5000)):
            writer.skip(7)
            writer.write(samples[:, start:end])
            writer.annotate(start, end - start, "ok", {})
            check(end)
        writer.cut(24 * 3000 + 5)
        check(3000)
        writer.finish()
    theirs = check(3000)
    assert [entry["core:sample_start"] for entry in theirs.get_annotations()] == [0, 1]
    assert theirs.get_captures()[-1]["core:global_index"] == 64 + 21


@pytest.mark.skipif(not shutil.which("tar"), reason="tar is not installed")
def test_an_archive_is_valid_in_the_middle_of_a_write(monkeypatch, rng):
    pwrite, sizes = os.pwrite, []

    def checked(*arguments):
        listed = subprocess.run(["tar", "xOf", "x.sigmf", "x/x.sigmf-data"], capture_output=True)
        assert listed.returncode == 0, listed.stderr
        sizes.append(len(listed.stdout))
        return pwrite(*arguments)

    with SigmfWriter(Path("x.sigmf"), 1, {}, {}, grows=True) as writer:
        monkeypatch.setattr(os, "pwrite", checked)
        for count in (1001, 3, 5000):
            writer.write(gaussian(rng, 1, count))
    assert sorted(set(sizes)) == [0, 8008, 8032, 48032]


def test_an_archive_may_outgrow_the_size_field_of_tar():
    with SigmfWriter(Path("x.sigmf"), 1, {}, {}, grows=True) as writer:
        writer.cut(9 << 30)  # a hole
        writer.finish()
    with tarfile.open("x.sigmf") as archive:
        data, meta = archive.getmembers()
        assert data.size == 9 << 30 and archive.extractfile(meta).read(1) == b"{"
