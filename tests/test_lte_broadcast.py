"""The LTE example decodes live cells, and those of a sender that shares no code with it."""

import importlib.util
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from gnuradio import stbc
from lte_sender import RATE, heard, noisy, secondary
from reference import ROOT, gaussian, outside_data
from scipy.io import wavfile

SCRIPT = ROOT / "examples" / "lte_broadcast.py"
CAPTURES = [
    "f1815_s1.92_rtlsdr.bin",
    "f2360_s19.2_bw20_0.08s_hackrf.bin",
    "f2646_s1.92_noise_hackrf.bin",
    "f1815.3_s19.2_bw20_0.08s_hackrf-1.bin",
    "f1890_s1.92_g0_1s_rtlsdr.bin",
    "f796_s1.92_bw1.2_0.08s_rtlsdr.bin",
    "f816_s1.92_bw1.2_0.08s_rtlsdr.bin",
]
# Cells that are in a capture though not in its list: weak, but their frames count up as time does.
UNLISTED = {"f816_s1.92_bw1.2_0.08s_rtlsdr.bin": {433}}

_spec = importlib.util.spec_from_file_location("lte_broadcast", SCRIPT)
lte = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(lte)


def row(cell, duplex="FDD", ports=2, resource_blocks=50, first_sfn=101, frames=4):
    return dict(locals())


def rows_in(x, rate=RATE):
    chunks = (x[n : n + 50_000] for n in range(0, len(x), 50_000))
    return [lte.summary(*key, f) for key, f in lte.receive(lte.in_blocks(chunks, rate)).items()]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The command, in this process: its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", [SCRIPT.name, *map(str, words)])
        try:
            status = lte.main()
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def narrow(monkeypatch):
    """Saves the time of the search over offsets, where that is not what is tested."""
    monkeypatch.setattr(lte, "OFFSETS", [0.0])


# Live cells


def listed(name):
    return json.loads(outside_data("captures/expected.json").read_text())[f"lte/{name}"]


def check_against_list(rows, name):
    found = {row["cell"]: row for row in rows}
    for cell in listed(name)["cells"]:
        ours = found.pop(cell["cell"])
        assert ours.pop("frames") >= cell["frames"]
        assert ours.items() <= cell.items()
    assert set(found) <= UNLISTED.get(name, set())


@pytest.mark.parametrize("name", CAPTURES)
@pytest.mark.long(after=2)
def test_live_cells(name, run):
    facts, path = listed(name), outside_data(f"captures/lte/{name}")
    status, out, _ = run(f"{path},type={facts['type']}", "--rate", facts["rate"], "--json")
    assert status == (0 if facts["cells"] else 1)
    check_against_list(json.loads(out), name)


@pytest.mark.parametrize("name, offset", [(CAPTURES[0], 100e3), (CAPTURES[4], -100e3)])
@pytest.mark.long(after=1)
def test_live_cells_at_the_edge_of_the_search_in_more_noise(name, offset, rng):
    path = outside_data(f"captures/lte/{name}")
    x = np.concatenate([*stbc.io.read_iq(f"{path},type=cu8")], axis=1)[0]
    shift = offset - listed(name)["cells"][0]["offset_hz"]
    x = x / x.std() * np.exp(2j * np.pi * shift / RATE * np.arange(len(x)))
    check_against_list(rows_in(noisy(rng, x, 6)), name)


def test_the_second_antenna_pays_on_a_live_cell(run):
    path = outside_data(f"captures/lte/{CAPTURES[5]}")
    words = run(f"{path},type=cu8", "--rate", "1.92M")[1].splitlines()[1].split()
    assert float(words[4]) < 0.02 and float(words[8]) > 0.3


# Synthetic cells


def test_the_command_reads_what_rtl_sdr_writes(tmp_path, rng):
    x = noisy(rng, heard(rng, 77, rate=2.048e6, offset=-61e3, ppm=-70), 5, 2.048e6)
    np.clip(np.rint(127.5 + 20 * x.view(np.float32)), 0, 255).astype("u1").tofile(tmp_path / "a")
    command = [sys.executable, SCRIPT, "a,type=cu8", "--rate", "2.048M", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr, json.loads(done.stdout)) == (0, "", [row(77)])


@pytest.mark.parametrize(
    "cell, duplex, ports, rate, offset, ppm",
    [
        (0, "FDD", 1, 1.92e6, 100e3, 150),
        (503, "TDD", 2, 2.4e6, -100e3, -150),
        (166, "FDD", 4, 1_920_777, 22.5e3, 30),
        (335, "TDD", 4, 10e6, -2e3, 0),
    ],
)
@pytest.mark.long(after=2)
def test_ports_rates_and_crystals(cell, duplex, ports, rate, offset, ppm, rng):
    x = heard(rng, cell, duplex, ports, frames=8, sfn=1021, rate=rate, offset=offset, ppm=ppm)
    assert rows_in(noisy(rng, x, 0, rate), rate) == [row(cell, duplex, ports, 50, 1021, 8)]


def test_every_cell_has_its_own_sequence():
    ours = np.array([lte.sss(cell % 3)[cell // 3] for cell in range(504)])
    assert np.array_equal(ours, [[secondary(cell, half) for half in (0, 1)] for cell in range(504)])
    assert len(np.unique(ours.reshape(1008, 62), axis=0)) == 1008


@pytest.mark.long(after=18)
@pytest.mark.parametrize("cell", [n * 29 % 504 for n in range(72)])
def test_cells_and_bandwidths(cell, narrow):
    rng = np.random.default_rng(cell)
    duplex, ports = rng.choice(["FDD", "TDD"]), rng.choice([1, 2, 4])
    bandwidth, sfn, lead = rng.integers([6, 1024, 17000])
    x = heard(rng, cell, duplex, ports, bandwidth=bandwidth, sfn=sfn, lead=lead, frames=2)
    blocks = [6, 15, 25, 50, 75, 100][bandwidth]
    assert rows_in(noisy(rng, x, 10)) == [row(cell, duplex, ports, blocks, sfn, 2)]


@pytest.mark.parametrize("other, lead", [(31, 5000), (33, 5000), (33, 12345)])
def test_two_cells_on_one_carrier(other, lead, rng, narrow):
    x = heard(rng, 30, frames=8) + 0.8 * heard(rng, other, frames=8, lead=lead, sfn=7)
    assert rows_in(noisy(rng, x, 15)) == [row(30, frames=8), row(other, first_sfn=7, frames=8)]


@pytest.mark.parametrize(
    "lead, first_sfn, frames", [(0, 101, 4), (-500, 102, 3), (17680, 101, 4), (18000, 101, 3)]
)
def test_a_frame_counts_from_its_start_to_the_end_of_its_broadcast(
    lead, first_sfn, frames, rng, narrow
):
    x = noisy(rng, heard(rng, 12, lead=lead), 10)
    assert rows_in(x) == [row(12, first_sfn=first_sfn, frames=frames)]


def test_one_clear_frame_is_enough(rng, narrow):
    assert rows_in(noisy(rng, heard(rng, 12, frames=1), 10)) == [row(12, frames=1)]


def test_the_pilots_of_an_idle_cell_are_not_taken_for_spurious_tones(rng):
    gains = 1 + 0.9 * np.exp(0.09j * np.arange(72))[None]
    x = heard(rng, 12, ports=1, frames=8, load=0, gains=gains)
    assert np.mean(abs(lte.cleaned(x, RATE) - x) ** 2) < 0.02 * np.mean(abs(x) ** 2)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_dc_and_a_tone_far_above_the_cell_at_any_scale(scale, rng):
    x = noisy(rng, heard(rng, 200, offset=45e3), 5)
    x += 100 + 10 * np.exp(2j * np.pi * 123_456 / RATE * np.arange(len(x)))
    assert rows_in(x * np.float32(scale)) == [row(200)]


def test_a_long_recording_counts_each_frame_once_and_survives_lost_samples(rng, narrow):
    x = noisy(rng, heard(rng, 9, frames=40, ppm=120, sfn=1000), 10)
    assert rows_in(x) == [row(9, first_sfn=1000, frames=40)]
    (found,) = rows_in(np.delete(x, np.s_[400_000:403_333]))
    assert 40 - 4 <= found["frames"] <= 40  # half of one block at the worst


def test_memory_does_not_grow_with_the_recording(rng, narrow):
    piece = noisy(rng, heard(rng, 9, frames=4), 10)

    def peak(pieces):
        tracemalloc.start()
        try:
            cells = lte.receive(lte.in_blocks((piece.copy() for _ in range(pieces)), RATE))
            assert list(cells) == [(9, "FDD")]
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30) < peak(10) + 20 * piece.nbytes / 4


def test_a_lone_crc_that_fits_like_noise_is_no_cell(rng, narrow, monkeypatch):
    """Its LLRs are those of a real word, but so few that noise could have done as well."""
    x, real = noisy(rng, heard(rng, 12, frames=1), 20), lte.soft_bits
    for kept, rows in (120, [row(12, frames=1)]), (76, []):
        mask = np.r_[rng.permutation(120) < kept, np.zeros(360)]
        monkeypatch.setattr(lte, "soft_bits", lambda y, h, m=mask: np.sign(real(y, h)) * m)
        assert rows_in(x) == rows


@pytest.mark.parametrize("level", [0, 1])
def test_silence_and_noise_hold_no_cell(level, run, rng):
    np.save("a.npy", level * gaussian(rng, 76_800))
    status, out, err = run("a.npy", "--rate", "1.92M", "--json", "--channels", "h.npy")
    assert (status, out) == (1, "[]\n") and "no LTE cell" in err


# Files


@pytest.fixture
def samples(rng, narrow, run):
    x = noisy(rng, heard(rng, 5, rate=2.4e6), 20, 2.4e6)
    x.tofile("a.cf32")
    return x


def test_wav_and_sigmf_are_read(samples, run, tmp_path):
    wavfile.write("a.wav", 2_400_000, samples.view(np.float32).reshape(-1, 2))
    samples.tofile("a.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 2.4e6, "core:version": "1.0.0"}
    meta = {"global": facts, "captures": [{"core:sample_start": 0}], "annotations": []}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    for name in "a.wav", "a.sigmf-meta":
        for rate in "2.4M", "1.92M":  # it is resampled to the second
            assert run(name, "--rate", rate, "--json") == (0, json.dumps([row(5)]) + "\n", "")


def test_the_first_of_two_antennas_is_used(samples, run):
    np.save("two.npy", [samples, 0 * samples])
    status, out, err = run("two.npy", "--rate", "2.4M")
    assert status == 0 and out.startswith("cell 5: FDD, 2 ports") and "first antenna" in err


@pytest.mark.parametrize("ports, scheme", [(2, "alamouti"), (4, "a4")])
def test_saved_channels_are_the_true_ones_and_can_be_simulated(ports, scheme, run, rng, narrow):
    gains = gaussian(rng, ports, 1) + 0.5 * gaussian(rng, ports, 1) * np.exp(0.1j * np.arange(72))
    np.save("a.npy", noisy(rng, heard(rng, 8, ports=ports, gains=gains), 25))
    for _ in range(2):
        assert run("a.npy", "--rate", "1.92M", "--channels", "h.npy")[0] == 0
    h = np.load("h.npy")
    assert h.shape == (4, 72, 1, ports) and np.mean(abs(h) ** 2) == pytest.approx(1, rel=1e-4)
    # The phase that all ports share depends on the timing.
    ours, true = h.reshape(4, 72, ports), gains.T / np.sqrt(np.mean(abs(gains) ** 2))
    common = np.exp(1j * np.angle(np.sum(ours * true.conj(), axis=2, keepdims=True)))
    assert np.mean(abs(ours - common * true) ** 2) < 0.01
    (point,) = stbc.simulate(scheme, 0, "mmse+dfe", channel="h.npy", max_blocks=200, workers=1)
    assert 0 < point["ber"] < 0.5
    (point,) = stbc.simulate(scheme, 9, "mmse+dfe", channel="h.npy", packet_bytes=50, max_blocks=1)
    assert point["channel"].startswith("measured_wideband_")


def test_channels_replace_nothing_else(samples, run, tmp_path):
    np.save("in,put.npy", np.stack([samples, samples], axis=1)[:, None])  # shaped as channels are
    np.save("other.npy", samples)
    (tmp_path / "notes.npy").write_text("notes")
    (tmp_path / "link.npy").symlink_to("in,put.npy")
    (tmp_path / "folder.npy").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    for name in [*before, "folder.npy", "nowhere/h.npy"]:
        status, out, err = run("in,put.npy,align=start", "--rate", "2.4M", "--channels", name)
        assert (status, out) == (2, "") and str(name) in err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "words, message",
    [
        ("missing.cf32 --rate 2.4M", "missing.cf32"),
        (". --rate 2.4M", "folder"),
        ("empty.cf32 --rate 2.4M", "0 samples"),
        ("short.cf32 --rate 2.4M", "less than a frame"),
        ("nan.cf32 --rate 2.4M", "NaN"),
        ("a.cf32,type=cu7 --rate 2.4M", "cu7"),
        ("a.cf32", "--rate"),
        ("a.cf32 --rate 1M", "1.92M"),
        ("a.cf32 --rate inf", "1.92M"),
        ("a.cf32 --rate nan", "--rate"),
        ("a.cf32 --rate 0", "--rate"),
        ("a.cf32 --rate fast", "--rate"),
    ],
)
def test_bad_input(words, message, samples, run):
    samples[:0].tofile("empty.cf32")
    samples[:20_000].tofile("short.cf32")
    np.append(samples, np.complex64("nan")).tofile("nan.cf32")
    status, out, err = run(*words.split(), "--json")
    assert (status, out) == (2, "") and message in err.splitlines()[-1]
