"""Whether GNU Radio Companion finds the blocks, and how to make it."""

import inspect
import sys
from pathlib import Path
from typing import Any

DESCRIPTIONS = Path(__file__).parent.parent / "grc"

_FOLDER = "gr-stbc"


def _config() -> Any:
    """GRC's own idea of its folders, which differs between versions."""
    try:
        from gnuradio import gr
        from gnuradio.grc.core.Config import Config
    except ImportError as error:
        raise ValueError(f"this Python cannot import GRC: {error}") from None
    known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    wanted = inspect.signature(Config).parameters
    return Config(**{name: value for name, value in known.items() if name in wanted})


def register() -> Path:
    """Copies the descriptions into a folder of their own, among the user's hierarchical blocks."""
    target = Path(_config().hier_block_lib_dir, _FOLDER)
    target.mkdir(parents=True, exist_ok=True)
    for old in target.glob("stbc_*.block.yml"):
        old.unlink()
    for description in DESCRIPTIONS.glob("*.block.yml"):
        (target / description.name).write_text(_registered_text(description))
    return target


def _registered_text(description: Path) -> str:
    """GRC runs flowgraphs with its own Python, which does not look into a venv unless told."""
    text = description.read_text()
    if sys.prefix == sys.base_prefix:
        return text
    hint = f"import gnuradio; gnuradio.__path__.append({str(DESCRIPTIONS.parents[1])!r})"
    return text.replace("    imports: ", f"    imports: |-\n        {hint}\n        ")


def find_blocks() -> tuple[str, str]:
    """Where they are, and the problem if there is one."""
    try:
        folders = _config().block_paths
    except ValueError as error:
        return f"none: {error}", ""
    found = {p.name: p for folder in folders for p in Path(folder).rglob("stbc_*.block.yml")}
    advice = "run `stbc doctor --register`"
    if not found:
        return "not found", f"GRC does not find the blocks; {advice}"
    where = ", ".join(sorted({str(path.parent) for path in found.values()}))
    for own in DESCRIPTIONS.glob("*.block.yml"):
        text = found[own.name].read_text(errors="replace") if own.name in found else None
        if text not in (own.read_text(), _registered_text(own)):
            return where, f"GRC has the blocks of another version; {advice}, or remove them"
    return where, ""
