import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.stbc.mac.frames import Frame, Kind
from gnuradio.stbc.mac.key import Key, usual_path

DIGITS = bytes(range(100, 132)).hex()


def seal(key):
    return Frame(Kind.DATA, 0, 1, 2).pack(key)


def test_the_usual_key_is_made_once_and_private_whatever_the_umask(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    before = os.umask(0)
    try:
        with ThreadPoolExecutor(8) as pool:
            keys = list(pool.map(Key.of, [None] * 8))
    finally:
        os.umask(before)
    (path,) = (tmp_path / "stbc").iterdir()
    assert path.name == "link.key" and caplog.text.count(f"made the key {path}") == 1
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert len(set(map(seal, keys))) == 1 and seal(Key.of(tmp_path / "other")) != seal(keys[0])


@pytest.mark.parametrize("folder", ["", "relative"])
def test_a_folder_that_xdg_calls_invalid_is_not_used(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", folder), monkeypatch.setenv("HOME", str(tmp_path))
    assert usual_path() == tmp_path / ".config/stbc/link.key"


@pytest.mark.parametrize(
    "saved",
    [
        DIGITS.encode(),
        f" {DIGITS.upper()} \r\n\r\n".encode(),
        *(f"{DIGITS}\r\n".encode(name) for name in ("utf-8-sig", "utf-16")),
    ],
)
def test_a_pasted_key_is_the_same_and_becomes_private(saved, tmp_path):
    (path := tmp_path / "key").write_bytes(saved)
    path.chmod(0o644)
    assert seal(Key.of(path)) == seal(Key(bytes.fromhex(DIGITS), path))
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("saved", [b"", b"password", bytes(32), DIGITS[1:].encode(), b"a" * 128])
def test_anything_else_is_refused_and_left_alone(saved, tmp_path):
    (path := tmp_path / "key").write_bytes(saved)
    path.chmod(0o644)
    with pytest.raises(ValueError, match="is no key"):
        Key.of(path)
    assert path.read_bytes() == saved and path.stat().st_mode & 0o777 == 0o644
