import shutil

import own_parts
import pytest


@pytest.fixture(autouse=True)
def beside_own_file(tmp_path, monkeypatch):
    """Every test works in a folder that holds `mine.py`."""
    shutil.copy(own_parts.__file__, tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
