"""WAV recordings from other programs, whole or as a crash leaves them."""

import os
import struct
import subprocess
import sys
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command import stbc
from gnuradio.stbc.io import read_iq
from gnuradio.stbc.phy import Receiver, Transmitter
from scipy.io import wavfile

RATE = 1_250_000
X = Path("x.wav")
STEPS = {"PCM_U8": 2**-7, "PCM_16": 2**-15, "PCM_24": 2**-23, "PCM_32": 0, "FLOAT": 0, "DOUBLE": 0}
UNCOUNTED = "read past its header's count"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def values(rng):
    """I and Q of two antennas, for more than one chunk."""
    return rng.uniform(-0.9, 0.9, (70_001, 4))


def read(name=X):
    return np.ascontiguousarray(np.hstack(list(read_iq(name))).T).view(np.float32)


def check(values, step=2**-15, name=X):
    np.testing.assert_allclose(read(name), values, atol=2 * step + 2e-7, rtol=0)


def write_with_wave(integers, width):
    numbers = integers.astype("<i8") + 128 * (width == 1)
    with wave.open(str(X), "wb") as file:
        file.setparams((integers.shape[1], width, RATE, 0, "NONE", ""))
        file.writeframes(numbers.reshape(-1, 1).view("u1")[:, :width].tobytes())


def set_sizes(riff, data):
    """In the plain header of 44 bytes."""
    with X.open("r+b") as file:
        for place, size in (4, riff), (40, data):
            os.pwrite(file.fileno(), struct.pack("<I", size), place)


@pytest.mark.parametrize("subtype", STEPS)
@pytest.mark.parametrize(
    ("form", "endian"), [("WAV", "BIG"), *((f, "FILE") for f in ("WAV", "WAVEX", "RF64", "W64"))]
)
def test_every_header_and_depth_whole_cut_or_never_closed(form, endian, subtype, values, caplog):
    with soundfile.SoundFile(X, "w", RATE, 4, subtype, endian, form) as file:
        file.write(values)
        never_closed = X.read_bytes()
    check(values, STEPS[subtype])
    assert not caplog.text
    os.truncate(X, len(never_closed) - 1)
    check(values[:-1], STEPS[subtype])
    assert "ends inside a sample" in caplog.text
    X.write_bytes(never_closed)
    check(values, STEPS[subtype])


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_largest_integer_is_full_scale(width):
    top = 2 ** (8 * width - 1) - 1
    write_with_wave(integers := np.array([[top, -top - 1], [0, 1], [-1, top // 3]]), width)
    np.testing.assert_allclose(read(), integers / top, rtol=3e-7)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_clipped_values_are_counted_at_every_depth(width):
    top, burst = 2 ** (8 * width - 1) - 1, Transmitter(1, "vblast_1").burst(bytes(300))[0]
    integers = np.rint(burst.view(np.float32).reshape(-1, 2).astype(float) * top)
    integers[1000:1003, 0], integers[1500:1504, 1], integers[1700] = top, -top - 1, 0.97 * top
    write_with_wave(integers, width)
    receiver = Receiver(1)
    (report,) = receiver.push(next(read_iq(X))) + receiver.finish()
    assert report.clipped == 7


@pytest.mark.parametrize(
    ("riff", "data", "is_said"),
    [(0, 0, True), (36, 0, True), (836, 800, True), (2**32 - 1, 2**32 - 1, False)],
)
def test_sizes_that_were_never_brought_up_to_date(riff, data, is_said, values, caplog):
    write_with_wave(np.rint(values * 32767), 2)
    set_sizes(riff, data)
    check(values)
    assert (UNCOUNTED in caplog.text) == is_said


@pytest.mark.parametrize("count", [0, 1000])
@pytest.mark.parametrize("chunk", [b"auxi\xa4\0\0\0" + b"\7" * 164, b"LIST\4\0\0\0INFO"], ids=len)
def test_a_chunk_after_the_samples_is_not_taken_for_more(chunk, count, values, caplog):
    write_with_wave(np.rint(values[:count] * 32767), 2)
    X.write_bytes(X.read_bytes() + chunk)
    set_sizes(X.stat().st_size - 8, 8 * count)
    assert sum(piece.shape[1] for piece in read_iq(X)) == count and not caplog.text


def test_a_wav_file_sink_that_is_killed(values):
    values.astype("f4")[:, :2].tofile("in")
    script = """if True:
        import os, signal, numpy
        from gnuradio import blocks, gr
        sink = blocks.wavfile_sink("x.wav", 2, 1250000, blocks.FORMAT_RF64, blocks.FORMAT_PCM_24)
        graph = gr.top_block()
        for port, part in enumerate(numpy.fromfile("in", "f4").reshape(-1, 2).T):
            graph.connect(blocks.vector_source_f(part.tolist(), True), (sink, port))
        graph.start()
        while os.path.getsize("x.wav") < 6 * 70_001 + 200:
            pass
        os.kill(os.getpid(), signal.SIGKILL)
    """
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == -9
    np.testing.assert_allclose(read()[: len(values)], values[:, :2], atol=5e-7, rtol=0)


def test_a_recording_beyond_what_its_header_can_count_streams(caplog):
    write_with_wave(np.zeros((1, 2)), 3)
    set_sizes(2**32 - 1, 2**32 - 1)
    os.truncate(X, 5 << 30)  # a hole
    tracemalloc.start()
    first = next(read_iq(X))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert first.shape == (1, 1 << 16) and peak < 1 << 23 and UNCOUNTED in caplog.text


@pytest.mark.parametrize("name", ["a b,c.WAV", "x.raw", "x.cf32", "x", "-", "caf\udce9.wav"])
def test_the_name_does_not_matter(name, values):
    wavfile.write(X, RATE, values.astype("f4"))
    check(values, 0, X.rename(name))


@pytest.mark.parametrize(
    ("channels", "subtype", "size", "message"),
    [
        (1, "PCM_16", None, "two channels, I and Q, but it has 1"),
        (3, "PCM_24", None, "but it has 3"),
        (34, "PCM_16", None, "at most 16 antennas"),
        (2, "ULAW", None, "compressed, as U-Law"),
        (2, "IMA_ADPCM", None, "compressed, as IMA ADPCM"),
        (2, "PCM_16", 30, "x.wav: its WAV header cannot be read"),
    ],
)
def test_what_holds_no_i_and_q_is_refused(channels, subtype, size, message):
    soundfile.write(X, np.zeros((999, channels)), RATE, subtype)
    X.write_bytes(X.read_bytes()[:size])
    with pytest.raises(ValueError, match=message):
        read()


@pytest.mark.parametrize("name", ["x.aiff", "x.au", "x.caf", "x.flac"])
def test_another_audio_format_is_not_taken_for_bare_samples(name, values):
    soundfile.write(name, values / 10, 48_000)
    with pytest.raises(ValueError, match="does not read"):
        read(name)


def test_a_pipe_named_like_a_wav_file_is_not_taken_for_bare_samples():
    os.mkfifo(X)
    with pytest.raises(ValueError, match="only bare samples"):
        read()


@pytest.mark.parametrize("iq", ["x.wav", "x.WAV,type=ci16", "a.cf32,b.npy", "x.mat", "x.cf32.gz"])
def test_bare_samples_are_not_written_under_another_formats_name(iq):
    Path("in").write_bytes(b"hello")
    said = stbc("tx", "in", "--scheme", "vblast_1", "--iq", iq, status=2).stderr
    assert "--iq writes no ." in said and os.listdir() == ["in"]
