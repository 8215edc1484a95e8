"""Our SigMF code against the `sigmf` package, in both directions."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from command import stbc
from gnuradio.stbc.io.recordings.iq import Recording
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from reference import gaussian


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def samples(rng):
    return (0.1 * gaussian(rng, 2, 70_001)).astype(np.complex64)


def read(*names):
    chunks = Recording([Path(name) for name in names]).chunks()
    return np.hstack([np.array(chunk.streams) for chunk in chunks])


def as_numbers(samples, number):
    values = np.ascontiguousarray(samples.T).view(np.float32)
    if np.dtype(number).kind == "f":
        return values.astype(number)
    half = 2 ** (8 * np.dtype(number).itemsize - 1)
    return np.rint(values * (half - 1.0) + half * (np.dtype(number).kind == "u")).astype(number)


def write_with_package(name, samples, datatype="cf32_le", number="<f4"):
    as_numbers(samples, number).tofile(f"{name}.sigmf-data")
    info = {"core:datatype": datatype, "core:num_channels": len(samples), "core:sample_rate": 2e6}
    meta = sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=info)
    meta.add_capture(0)
    meta.tofile(f"{name}.sigmf-meta")
    return meta


@pytest.mark.parametrize(
    ("datatype", "number", "error"),
    [
        ("cf32_le", "<f4", 0),
        ("cf32_be", ">f4", 0),
        ("cf64_le", "<f8", 0),
        ("ci16_le", "<i2", 3e-5),
        ("ci16_be", ">i2", 3e-5),
        ("ci8", "i1", 6e-3),
        ("cu8", "u1", 6e-3),
    ],
)
def test_every_number_format(datatype, number, error, samples):
    write_with_package("x", samples, datatype, number)
    np.testing.assert_allclose(read("x.sigmf-meta"), samples, atol=error, rtol=0)


def test_collections_archives_and_every_way_to_name_a_recording(samples):
    write_with_package("both.v2", samples).archive("packed.sigmf")
    for name, stream in zip("ba", samples, strict=True):
        write_with_package(name, stream[None])
    sigmf.SigMFCollection(["b.sigmf-meta", "a.sigmf-meta"]).tofile("set.sigmf-collection")
    Path("old.sigmf-collection").write_text('{"collection":{"core:streams":[["b","0"],["a","1"]]}}')
    for names in (
        "both.v2", "both.v2.sigmf-data", "packed.sigmf", "set.sigmf-collection",
        "old.sigmf-collection", "b.sigmf-meta a.sigmf-meta",
    ):  # fmt: skip
        np.testing.assert_array_equal(read(*names.split()), samples)


def test_headers_and_a_trailer_are_skipped(samples):
    data = as_numbers(samples, "<f4")
    Path("x.bin").write_bytes(
        b"head" + data[:500].tobytes() + b"h" + data[500:].tobytes() + bytes(99)
    )
    info = {"core:datatype": "cf32_le", "core:num_channels": 2, "core:trailing_bytes": 99}
    captures = [{"core:sample_start": s, "core:header_bytes": n} for s, n in ((0, 4), (500, 1))]
    meta = {"global": info | {"core:dataset": "x.bin"}, "captures": captures}
    Path("x.sigmf-meta").write_text(json.dumps(meta), "utf-16")
    np.testing.assert_array_equal(read("x"), samples)


@pytest.mark.parametrize(
    ("suffix", "number"), [(".sc16", "<i2"), (".dat", "<i2"), (".dat", "<f4"), ("", "<f4")]
)
@pytest.mark.parametrize("level", [1e-3, 3])
def test_raw_files_as_uhd_and_gnu_radio_save_them(suffix, number, level, samples):
    samples = np.pad(samples * np.float32(level / 2), ((0, 0), (100_000, 0)))
    for antenna in range(2):
        as_numbers(samples[antenna : antenna + 1], number).tofile(f"{antenna}{suffix}")
    np.testing.assert_allclose(read(f"0{suffix}", f"1{suffix}"), samples, atol=3e-5)


@pytest.mark.parametrize("name", ["x", "x.sigmf-data", "x.sigmf"])
@pytest.mark.filterwarnings("error")
def test_the_package_reads_what_we_write(name, samples):
    with SigmfWriter(
        Path(name), 2, {"sample_rate": 1e6, "frequency": 1e9}, {"prefix": 8}
    ) as writer:
        writer.write(samples[:, :1000])
        writer.skip(50)
        writer.write(samples[:, 1000:])
        for start in (500, -3, 70_000):
            writer.annotate(start, 100, "ok", {"sequence": 1, "scheme": None})
    theirs = sigmf.fromfile(name if name == "x.sigmf" else "x.sigmf-meta")
    theirs.validate()
    np.testing.assert_array_equal(theirs[:].T, samples)
    spans = [(a["core:sample_start"], a["core:sample_count"]) for a in theirs.get_annotations()]
    assert spans == [(0, 97), (500, 100), (70_000, 1)]
    ours = Recording([Path(name)])
    assert [chunk.lost for chunk in ours.chunks()] == [None, 50, None]
    assert (ours.sample_rate, ours.frequency, ours.settings["prefix"]) == (1e6, 1e9, 8)
    assert len(list(Path().iterdir())) == (1 if name == "x.sigmf" else 2)


def test_a_large_recording_streams():
    with SigmfWriter(Path("x"), 2, {}, {}):
        pass
    with open("x.sigmf-data", "wb") as file:
        file.truncate(1 << 29)
    tracemalloc.start()
    total = sum(len(chunk.streams[0]) for chunk in Recording([Path("x")]).chunks())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert total == 1 << 25 and peak < 1 << 23


def test_the_commands_carry_the_numerology_and_decode_up_to_a_cut(rng):
    Path("in").write_bytes(rng.bytes(6000))
    stbc("tx", "in", "--iq", "x.sigmf-meta", "--fft-size", 128, "--scheme", "golden:qam16")
    sent = sigmf.fromfile("x.sigmf-meta").get_annotations()
    stbc("rx", "--iq", "x.sigmf-meta", "-o", "out", "--record", "copy.sigmf")
    assert Path("out").read_bytes() == Path("in").read_bytes()
    for one, other in zip(sent, sigmf.fromfile("copy.sigmf").get_annotations(), strict=True):
        assert one["core:sample_count"] == other["core:sample_count"]
        assert one["core:sample_start"] == pytest.approx(other["core:sample_start"], abs=1)
    with open("x.sigmf-data", "r+b") as file:
        file.truncate(16 * (sent[3]["core:sample_start"] + 2000) + 5)
    cut = stbc("rx", "--iq", "x.sigmf-data", "--json", status=1)
    assert json.loads(cut.stdout)["packets_ok"] == 3 and "ends inside a sample" in cut.stderr
    stbc("tx", "in", "--iq", "a.sc16,b.sc16")
    assert json.loads(stbc("rx", "--iq", "a.sc16,b.sc16", "--json").stdout)["complete"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"core:datatype": "rf32_le"}, "must be complex"),
        ({"core:num_channels": 0}, "from 1 to 16"),
        ({"core:num_channels": "two"}, "must be a number"),
        ({"core:trailing_bytes": 10**9}, "headers and trailer"),
        ({"stbc:format": 2}, "later version"),
        ({"core:dataset": "../elsewhere/y"}, r"No such file.*'y'"),
    ],
)
def test_bad_metadata_is_explained(change, message, samples):
    write_with_package("x", samples)
    meta = json.loads(Path("x.sigmf-meta").read_text())
    meta["global"] |= change
    Path("x.sigmf-meta").write_text(json.dumps(meta))
    with pytest.raises((ValueError, OSError), match=message):
        read("x")
