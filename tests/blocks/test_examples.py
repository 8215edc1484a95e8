import os
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from reference import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


def compile_and_run(path, folder):
    """Returns what the flowgraph wrote to standard error."""
    options = {
        "cwd": folder,
        "env": os.environ | {"HOME": str(folder)},
        "timeout": 90,
        "check": True,
        "capture_output": True,
        "text": True,
    }
    subprocess.run(["grcc", "-o", folder, path], **options)
    graph = yaml.safe_load(path.read_text())
    program = folder / f"{graph['options']['parameters']['id']}.py"
    for block in graph["blocks"]:  # grcc leaves out a block that it does not know
        assert f"self.{block['name']} = " in program.read_text()
    # GRC runs it with the Python of GNU Radio itself, not that of a venv.
    return subprocess.run([sys._base_executable, program], **options).stderr


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_run(path, tmp_path):
    printed = compile_and_run(path, tmp_path)
    if path.stem == "own_waveform":
        wrong = np.fromfile(tmp_path / "bit_errors.u8", np.uint8).reshape(100_000, 8)
        assert wrong.any(axis=1).mean() == pytest.approx(0.0105, abs=0.0015)
    else:
        counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", printed)}
        assert (counts["packets"], counts["lost"]) == (200, 0)
        assert counts["packet_errors"] < 20


def test_grc_takes_a_typed_scheme_and_a_fixed_channel(tmp_path):
    graph = yaml.safe_load((ROOT / "examples" / "own_waveform.grc").read_text())
    settings = {block["name"]: block["parameters"] for block in graph["blocks"]}
    settings["encoder"]["scheme"] = settings["decoder"]["scheme"] = "golden_p13:bpsk"
    settings["decoder"] |= {"channel": "[[2, 0], [0, 2]]", "detector": "mmse+kbest,k=8"}
    settings["channel"] |= {"matrix": "[[2, 0], [0, 2]]", "channel_output": "False"}
    graph["connections"].remove(["channel", "2", "decoder", "2"])
    (tmp_path / "typed.grc").write_text(yaml.safe_dump(graph))
    compile_and_run(tmp_path / "typed.grc", tmp_path)
    assert (tmp_path / "bit_errors.u8").read_bytes() == bytes(800_000)


def test_every_block_has_a_documented_grc_file():
    from gnuradio.stbc import blocks

    for name in filter(str.islower, blocks.__all__):
        description = yaml.safe_load((ROOT / "grc" / f"stbc_{name}.block.yml").read_text())
        assert description["documentation"]
        assert description["templates"]["make"].startswith(f"stbc_blocks.{name}(")
