"""Seeded fuzzing of what comes from outside. Headers, strings and bases have theirs elsewhere."""

import json
import shutil
import struct

import numpy as np
import pytest
from gnuradio.stbc.io.recordings.iq import Recording
from gnuradio.stbc.link.file_receiver import FileReceiver
from gnuradio.stbc.results.reading import read_curves
from gnuradio.stbc.results.sources import read_sources
from hypothesis import given
from hypothesis import strategies as st
from reference import ROOT

FIXTURES = ROOT / "tests" / "fixtures"

SIZES = st.sampled_from([0, 1, 9, 4096, 2**30, 2**40, 2**63, 2**64 - 1])
FRAMES = st.builds(
    lambda digest, size, back, piece: (
        struct.pack(">B8sQQ", 1, digest, size, max(size - back, 0)) + piece
    ),
    st.binary(max_size=1),
    SIZES,
    SIZES,
    st.binary(max_size=9),
)


@given(st.lists(FRAMES, max_size=30))
def test_frames_choose_no_path_and_use_no_more_disk_than_they_bring(tmp_path, outcomes, frames):
    shutil.rmtree(tmp_path), tmp_path.mkdir()
    with FileReceiver(tmp_path / "out") as receiver:
        for frame in frames:
            receiver.accept(frame)
            files = [path.stat() for path in tmp_path.iterdir()]
            assert len(files) <= 8
            assert sum(512 * file.st_blocks for file in files) <= 16384 * len(frames)
    kept = {path.name for path in tmp_path.iterdir()}
    assert kept <= {"out.partial", *(f"out.partial.{number}" for number in range(2, 9))}
    outcomes["taken" if kept else "refused"] += 1


VALUES = st.recursive(
    st.none() | st.integers(-2, 300) | SIZES | st.floats() | st.sampled_from(["ci8", "x", "", "/"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("name"), inner),
    max_leaves=3,
)
GLOBALS = "datatype num_channels sample_rate dataset offset trailing_bytes streams"
CAPTURES = "sample_start global_index header_bytes frequency"


def fields(names):
    keys = st.sampled_from([f"core:{name}" for name in names.split()])
    return st.dictionaries(keys, VALUES, max_size=2)


@given(fields(GLOBALS), st.lists(fields(CAPTURES), max_size=3) | VALUES, st.booleans())
def test_any_sigmf_metadata_is_read_or_refused(tmp_path, outcomes, info, captures, as_collection):
    is_plain = not info and captures == [] and not as_collection
    (tmp_path / "x.sigmf-data").write_bytes(bytes(999))
    info = {"core:datatype": "cf32_le", "core:streams": ["x"]} | info
    document = json.dumps({"global": info, "collection": info, "captures": captures})
    paths = [tmp_path / f"x.sigmf-{kind}" for kind in ("meta", "collection")]
    for path in paths:
        path.write_text(document)
    try:
        recording = Recording([paths[as_collection]])
        chunks = [np.array(chunk.streams) for chunk in recording.chunks()]
    except (ValueError, OSError):
        assert not is_plain
        outcomes["refused"] += 1
        return
    assert all(len(chunk) == recording.channels for chunk in chunks)
    samples = sum(chunk.size for chunk in chunks)
    assert samples == 999 // 8 if is_plain else samples <= 999 // 2
    outcomes["taken" if samples else "empty"] += 1


@given(st.lists(st.tuples(st.integers(0, 1200), st.text('019,;."-e\n', max_size=3)), max_size=4))
@pytest.mark.parametrize("rate", ["bler", "per"])
def test_any_damaged_result_file_is_read_or_refused(tmp_path, outcomes, rate, edits):
    text = (FIXTURES / "measured-1.csv").read_text()
    for at, new in edits:
        text = text[:at] + new + text[at + 1 :]
    (tmp_path / "x.csv").write_text(text)
    try:
        curves = read_curves(read_sources(tmp_path / "x.csv"), rate)
    except ValueError:
        assert edits
        outcomes["refused"] += 1
        return
    rates = [sample.rate for curve in curves for sample in curve.samples]
    assert 4 - len(edits) <= len(rates) <= 4  # an edit may leave a level with no trials
    assert all(0 <= rate <= 1 for rate in rates)
    outcomes["taken"] += 1
