"""Files in each released format must always open. Add to these; never make them again."""

import csv
import json
import shutil

import pytest
from command import stbc
from gnuradio import stbc as package
from gnuradio.stbc import _kernels
from gnuradio.stbc.io.recordings import sigmf_reader
from gnuradio.stbc.results import rows
from reference import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
COUNTS = ("scheme", "level_db", "packets", "packets_lost", "packet_errors", "blocks", "bit_errors")


def rows_of(path, columns):
    with path.open() as file:
        return [[row[name] for name in columns] for row in csv.DictReader(file)]


@pytest.mark.parametrize("version", [v for v in range(16) if _kernels.knows_air_format(v)])
def test_a_file_in_every_air_format(version, tmp_path):
    done = stbc("rx", "--iq", FIXTURES / f"air-{version}", "-o", tmp_path / "out", "--json")
    assert (tmp_path / "out").read_bytes() == bytes(range(120))
    assert set(json.loads(done.stdout)["schemes"]) == {
        "golden:qam16",
        "a4:qam4",
        "gcrs_4_2:qam4",
        "alamouti:qam64",
    }


@pytest.mark.parametrize("name", ["framing-2", "two-way-1", "two-way-2"])
def test_a_file_in_every_framing(name, tmp_path, monkeypatch):
    """Half of the first is in repair packets. The last has open, sealed and broadcast frames."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "stbc").mkdir()
    (tmp_path / "stbc" / "link.key").write_text(bytes(range(32)).hex())
    stbc("rx", "--iq", FIXTURES / f"{name}.ci16", "-o", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == bytes(range(120))


@pytest.mark.parametrize("version", range(1, sigmf_reader.FORMAT_VERSION + 1))
def test_a_recorded_measurement_scores_as_it_did(version, tmp_path):
    stbc("measure", "--iq", FIXTURES / f"measured-{version}", "-o", tmp_path / "again.csv")
    expected = rows_of(FIXTURES / f"measured-{version}.csv", COUNTS)
    assert rows_of(tmp_path / "again.csv", COUNTS) == expected


@pytest.mark.parametrize("version", range(1, rows.FORMAT_VERSION + 1))
def test_results_in_every_format_plot_and_resume(version, tmp_path):
    path = shutil.copy(FIXTURES / f"simulated-{version}.csv", tmp_path)
    stbc("plot", path, FIXTURES / f"measured-{version}.csv", "-o", tmp_path / "x.png")
    kept, added = package.simulate("golden", "10,11", errors=50, output=path)
    ((blocks, errors), *_) = rows_of(
        FIXTURES / f"simulated-{version}.csv", ("blocks", "bit_errors")
    )
    assert (kept["blocks"], kept["bit_errors"]) == (int(blocks), int(errors))
    assert added["block_errors"] >= 50


def test_importance_sampling_resumes_from_its_first_format(tmp_path):
    path = shutil.copy(FIXTURES / "importance-4.csv", tmp_path)
    ((blocks, rate),) = rows_of(FIXTURES / "importance-4.csv", ("blocks", "bler"))
    (kept,) = package.simulate("golden", 33, method="importance", output=path)
    assert (kept["blocks"], kept["bler"]) == (int(blocks), pytest.approx(float(rate), rel=1e-9))
    (finer,) = package.simulate("golden", 33, method="importance", precision=0.05, output=path)
    assert finer["blocks"] > kept["blocks"]


@pytest.mark.parametrize(
    ("name", "run", "problem"),
    [
        ("cut-4", ("gcrs_12_6", 12), "cut short"),
        ("floor-4", ("golden", 20, "lll+zf"), "rounding"),
    ],
)
def test_counts_that_were_wrong_plot_but_get_no_more_trials(name, run, problem, tmp_path):
    path = shutil.copy(FIXTURES / f"{name}.csv", tmp_path / "r.csv")
    stbc("plot", path, "-o", tmp_path / "x.png")
    with pytest.raises(ValueError, match=f"line 3 .*{problem}.*Delete the row"):
        package.simulate(*run, output=path)
    header, sound, _ = (FIXTURES / f"{name}.csv").read_text().splitlines()
    assert path.read_text().splitlines()[:2] == [header, sound]
    path.write_text(f"{header}\n{sound}\n")
    assert package.simulate(*run, max_blocks=100, output=path)


def test_coded_v_blast_that_had_a_floor_gets_no_more_trials(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text((FIXTURES / "coded-1.csv").read_text().replace("golden:", "vblast:"))
    with pytest.raises(ValueError, match=r"line 2 .*outer decoder.*Delete the row"):
        package.simulate("vblast:qam16", 14, fec="1/2", output=path)


def test_a_link_in_multipath_gets_no_trials_from_a_better_receiver(tmp_path):
    path, channel = tmp_path / "r.csv", "rayleigh,taps=12"
    path.write_text((FIXTURES / "coded-1.csv").read_text().replace("rayleigh", f'"{channel}"'))
    stbc("plot", path, "-o", tmp_path / "x.png")
    with pytest.raises(ValueError, match=r"line 2 .*noisier estimate.*Delete the row"):
        package.simulate("golden:qam16", 14, fec="1/2", channel=channel, output=path)


def test_every_file_names_the_same_version():
    for name in ("pyproject.toml", "MANIFEST.yml", "CITATION.cff", ".conda/recipe/meta.yaml"):
        lines = (ROOT / name).read_text().replace('"', "").replace(" =", ":").splitlines()
        assert f"version: {package.__version__}" in map(str.strip, lines)
