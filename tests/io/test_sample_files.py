"""Samples as other programs save them, and where their metadata places them."""

import json
import logging
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pmt
import pytest
import scipy.io
import sigmf
from command import stbc
from gnuradio import blocks, gr
from gnuradio.stbc.io import read_iq
from gnuradio.stbc.io.recordings.iq import Recording
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import gaussian
from scipy.io import wavfile


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(seed, *shape, level=0.1):
    return (level * gaussian(np.random.default_rng(seed), *shape)).astype(np.complex64)


def read(name):
    return np.hstack(list(read_iq(name)))


def timeline(name):
    """With NaN for the samples that were lost."""
    parts = []
    for streams, lost in Recording.named(name).chunks():
        parts += [np.full((len(streams), lost or 0), np.nan), np.array(streams)]
    return np.hstack(parts)


def numbers(samples, dtype):
    values = np.ascontiguousarray(samples.T).view(np.float32).astype(float)
    if (dtype := np.dtype(dtype)).kind == "f":
        return values.astype(dtype)
    half = 2 ** (8 * dtype.itemsize - 1)
    return np.rint(values * (half - 1) + half * (dtype.kind == "u")).astype(dtype)


def record(name, samples, captures=({},), **info):
    numbers(samples, "<f4").tofile(f"{name}.sigmf-data")
    info = {"datatype": "cf32_le", "num_channels": len(samples), "sample_rate": 1e6} | info
    info, *captures = (
        {f"core:{key}": value for key, value in fields.items()}
        for fields in (info, *({"sample_start": 0} | capture for capture in captures))
    )
    Path(f"{name}.sigmf-meta").write_text(
        json.dumps({"global": info, "captures": captures, "annotations": []})
    )
    return f"{name}.sigmf-meta"


def bare(suffix, dtype, options=""):
    def write(samples):
        for antenna, stream in enumerate(samples):
            numbers(stream[None], dtype).tofile(f"{antenna}{suffix}")
        return ",".join(f"{antenna}{suffix}" for antenna in range(len(samples))) + options

    return write


def npy(arrange):
    return lambda samples: np.save("x.npy", arrange(samples)) or "x.npy"


def wav(dtype):
    return lambda samples: wavfile.write("x.wav", 10**6, numbers(samples, dtype)) or "x.wav"


def packed_by_sigmf(name):
    def write(samples):
        meta = sigmf.fromfile(record("x", samples))
        meta.tofile(name, overwrite=True)
        return name

    return write


def run_into(sink, samples, tags=()):
    graph = gr.top_block()
    source = blocks.vector_source_c(samples.T.ravel().tolist(), False, len(samples), list(tags))
    graph.connect(source, sink)
    graph.run()


def file_sink(samples):
    run_into(sink := blocks.file_sink(8 * len(samples), "x.dat"), samples)
    sink.close()
    return f"x.dat,channels={len(samples)}"


def meta_sink(detached, tags=()):
    def write(samples):
        extra = pmt.dict_add(pmt.make_dict(), pmt.intern("note"), pmt.intern("bench"))
        Path("x.meta.hdr").unlink(missing_ok=True)
        sink = blocks.file_meta_sink(
            8 * len(samples), "x.meta", 1e6, 1, blocks.GR_FILE_FLOAT, True, 700, extra, detached
        )
        run_into(sink, samples, tags)
        sink.close()
        return "x.meta"

    return write


STYLES = {
    "cf64": (bare(".fc64", "<f8"), 0),
    "cs8": (bare(".cs8", "i1"), 6e-3),
    "cu8": (bare(".cu8", "u1"), 6e-3),
    "stated double": (bare(".dat", "<f8", ",type=cf64"), 0),
    "stated over the suffix": (bare(".cf32", ">i2", ",type=ci16_be"), 3e-5),
    "npy": (npy(lambda x: x), 0),
    "npy in Fortran's order": (npy(np.asfortranarray), 0),
    "npy of columns": (npy(lambda x: np.ascontiguousarray(x.T, ">c16")), 0),
    "wav": (wav("<i2"), 3e-5),
    "float wav": (wav("<f4"), 0),
    "zip": (packed_by_sigmf("y.sigmf.zip"), 0),
    "xz": (packed_by_sigmf("y.sigmf.xz"), 0),
    "File Sink": (file_sink, 0),
    "File Meta Sink": (meta_sink(False), 0),
    "File Meta Sink, detached": (meta_sink(True), 0),
}


@pytest.mark.timeout(60)
@pytest.mark.parametrize(("write", "error"), STYLES.values(), ids=STYLES)
@settings(max_examples=6)
@given(st.integers(1, 4), st.sampled_from([1400, 2345, 70_001]))
def test_a_random_recording_comes_back_from_every_style(write, error, antennas, length):
    samples = noise(length, antennas, length)
    np.testing.assert_allclose(timeline(write(samples)), samples, atol=error, rtol=0)


@pytest.mark.timeout(60)
@pytest.mark.parametrize("detached", [False, True])
def test_an_overflow_in_a_file_meta_sink_is_a_gap(detached):
    def time_tag(offset, fraction):
        value = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction))
        return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value))

    samples = noise(0, 1, 3000)
    name = meta_sink(detached, [time_tag(0, 0.25), time_tag(1000, 0.251_123)])(samples)
    np.testing.assert_array_equal(timeline(name), np.insert(samples, [1000] * 123, np.nan, 1))


@pytest.mark.parametrize("level", [0.01, 0.1, 0.25])
@pytest.mark.parametrize("dtype", ["<f8", "i1", "u1", ">i2", ">f4", "<i4"])
def test_another_type_is_never_taken_for_one_of_the_usual_two(dtype, level):
    name = bare(".dat", dtype)(noise(0, 1, 50_000, level=level))
    with pytest.raises(ValueError, match="add ,type="):
        read(name)


@pytest.mark.parametrize(("level", "step"), [(3e-5, 1), (1e-3, 1), (0.2, 1), (0.1, 16), (0.1, 256)])
@pytest.mark.parametrize("offset", [0, 0.01])
def test_shorts_are_known_at_any_level_and_from_a_narrow_converter(level, step, offset, caplog):
    values = numbers(noise(0, 1, 50_000, level=level) + np.complex64(offset), "<i2") // step * step
    values.tofile("x.dat")
    np.testing.assert_allclose(read("x.dat").view(np.float32), values.reshape(1, -1) / 32767, 1e-6)
    assert "x.dat: 1 antenna, bare ci16 by its content" in caplog.text


def test_what_is_no_recording_is_bad_input(rng):
    samples = noise(0, 2, 5000)
    Path("random").write_bytes(rng.bytes(50_000))
    np.savetxt("table.csv", samples[0].view(np.float32), delimiter=",")
    np.save("real.npy", samples.real)
    np.savez("x.npz", samples)
    samples.astype(complex).tofile("doubles.cf32")
    scipy.io.savemat("x.mat", {"x": samples})
    for name, message in [
        ("random", "no known format"),
        ("table.csv", "no known format"),
        ("doubles.cf32", "does not look like cf32"),
        ("real.npy", "must be complex"),
        ("x.npz", "no SigMF recording"),
        ("x.mat", "does not read"),
        ("random,type=cf16", "must be like cf32"),
        (record("x", samples) + ",type=ci8", "no option 'type'"),
    ]:
        said = stbc("rx", "--iq", name, status=2).stderr
        assert message in said and "both ends" not in said


@given(
    st.lists(st.lists(st.integers(1, 90), min_size=3, max_size=7), min_size=1, max_size=3),
    st.sampled_from(["global_index", "datetime"]),
)
def test_listed_recordings_are_placed_on_one_timeline(antennas, field):
    """Each antenna starts late, and then has runs of samples and gaps in turn."""
    stream, expected, names = noise(0, len(antennas), 900), np.zeros((len(antennas), 900), "c8"), []
    for index, lengths in enumerate(antennas):
        edges = np.cumsum([lengths[0], 90 + lengths[1], *lengths[2:]]).tolist()
        runs, captures, kept = [*zip(edges[::2], edges[1::2], strict=False)], [], 0
        for first, end in runs:
            expected[index, first:end] = stream[index, first:end]
            place = (
                first + 10**9 if field == "global_index" else f"2026-01-31T12:00:00.{first:06}000Z"
            )
            captures.append({"sample_start": kept, field: place})
            kept += end - first
        samples = np.hstack([stream[index, first:end] for first, end in runs])
        names.append(record(f"r{index}", samples[None], captures))
    heard = np.flatnonzero(expected.any(axis=0))
    expected[:, ~expected.any(axis=0)] = np.nan
    found = timeline(",".join(names) + ",align=time" * (field == "datetime"))
    np.testing.assert_array_equal(found, expected[:, heard[0] : heard[-1] + 1])


@pytest.mark.parametrize("counts_offset", [False, True])
def test_core_offset_places_a_recording(counts_offset, caplog):
    caplog.set_level(logging.INFO)
    samples = noise(0, 2, 500)
    late = record("b", samples[1:, 70:], [{"sample_start": 70 * counts_offset}], offset=70)
    found = read([record("a", samples[:1]), late])
    samples[1, :70] = 0
    np.testing.assert_array_equal(found, samples)
    assert "2 antennas, 1000000 S/s, starting at samples 0, 70, SigMF of cf32" in caplog.text


@pytest.mark.parametrize(
    ("captures", "info", "message"),
    [
        ([{"datetime": "2026-01-31T12:00:00.0002Z"}], {}, "200 samples apart.*align=time"),
        ([{"sample_start": 500}], {"offset": 500}, "ends before another recording begins"),
        ([{}, {"sample_start": 9, "global_index": 2}], {}, "goes back"),
        ([{}], {"extensions": [{"name": "x", "optional": False}]}, "needs the extension 'x'"),
        ([{}], {"dataset": "none", "metadata_only": True}, "metadata_only"),
    ],
)
def test_a_placement_that_cannot_be_followed_is_refused(captures, info, message):
    samples = noise(0, 2, 500)
    first = record("a", samples[:1], [{"datetime": "2026-01-31T12:00:00Z"}])
    names = f"{first},{record('b', samples[1:], captures, **info)}"
    with pytest.raises(ValueError, match=message):
        read(names)
    if "goes back" not in message and set(info) <= {"offset"}:
        np.testing.assert_array_equal(read(names + ",align=start"), samples)


def test_fields_that_place_nothing_are_no_obstacle():
    samples = noise(0, 2, 500)
    coarse = [
        {"datetime": "2026-01-31T12:00:00Z"},
        {"sample_start": 99, "datetime": "2026-01-31T12:00:00Z"},
    ]
    for captures, info in [
        ([{"sample_count": 500, "frequency": 2.4e9}], {}),
        ([{"sample_count": 500, "label": "x"}], {"sample_count": 500}),
        ([{"frequency": float("nan")}], {}),
        (coarse, {}),
        ([{}, {"sample_start": 10**6, "header_bytes": 10**6}], {}),
    ]:
        np.testing.assert_array_equal(timeline(record("x", samples, captures, **info)), samples)


@pytest.mark.parametrize("name", ["day.tar.gz", "day.zip", "day.sigmf"])
def test_an_archive_keeps_its_folders_apart(name):
    runs = {f"run{seed}": noise(seed, 2, 3000) for seed in (1, 2)}
    is_zip = name.endswith("zip")
    with zipfile.ZipFile(name, "w") if is_zip else tarfile.open(name, "w:gz") as archive:
        for folder, samples in runs.items():
            Path(folder).mkdir()
            record(f"{folder}/rec", samples)
            for path in Path(folder).iterdir():
                (archive.write if is_zip else archive.add)(path)
    with pytest.raises(ValueError, match=r"2 recordings.*key= with one of run1:rec, run2:rec"):
        read(name)
    for folder, samples in runs.items():
        np.testing.assert_array_equal(read(f"{name},key={folder}:rec"), samples)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[:20_000] + data[20_010:])
    with pytest.raises(ValueError, match=r"no whole|is not JSON"):
        read(f"{name},key=run1:rec")


@pytest.mark.parametrize("names", ["a.cs8,b.cs8", "a.cu8,b.cu8", "a.dat,b.dat,type=cf64"])
def test_the_commands_write_and_read_each_type(names, rng):
    Path("in").write_bytes(rng.bytes(5000))
    for _ in range(2):
        stbc("tx", "in", "--iq", names)
    assert "2 antennas, bare c" in stbc("rx", "--iq", names, "-o", "out").stderr
    assert Path("out").read_bytes() == Path("in").read_bytes()
