"""Each command's recordings, against the `sigmf` package and our extension's definition."""

import json
import re
import shutil
import time
import warnings

import dpkt
import numpy as np
import pytest
import sigmf
from command import listening, stbc
from gnuradio.stbc.io import read_iq
from reference import ROOT

DEFINITION = (ROOT / "stbc.sigmf-ext.md").read_text("utf-8")
FIXTURES = ROOT / "tests" / "fixtures"
TYPES = {
    "uint": int,
    "double": float,
    "string": str,
    "boolean": bool,
    "array": list,
    "object": dict,
}
MEASURE = (
    "measure --tx-usrp type=stbc_sim --rx-usrp type=stbc_sim --freq 2.45G --scheme golden "
    "--fec none --fec 1/2 --midamble 8 --taper 2 --packets 3 --packet-bytes 20"
)
WRITTEN = [
    "tx.sigmf-meta", "resampled.sigmf", "wifi_tx.sigmf-meta", "wifi_rx.sigmf-meta", "rx.sigmf",
    "gaps.sigmf-meta", "spoilt.sigmf-meta", "measured.sigmf-meta", "rescored.sigmf-meta",
    "killed.sigmf-meta",
]  # fmt: skip


def altered(source, name, change):
    """A copy of a recording, with other metadata."""
    meta = json.loads(source.read_text())
    change(meta)
    source.with_stem(name).write_text(json.dumps(meta))
    data = source.with_suffix(".sigmf-data")
    return shutil.copy(data, data.with_stem(name))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")

    def run(line, status=0):
        stbc(*line.split(), cwd=folder, status=status)

    (folder / "in").write_bytes(np.random.default_rng(0).bytes(4000))
    with (folder / "in.pcap").open("wb") as file:
        dpkt.pcap.Writer(file, linktype=105).writepkt(b"\x08" + bytes(59))
    run("tx in --repair 0 --iq tx.sigmf-meta")
    run("tx in --iq resampled.sigmf,rate=2M")
    run("rx --iq resampled.sigmf --record rx.sigmf")
    run("wifi tx in.pcap --mcs 3 --stbc --iq wifi_tx.sigmf-meta")
    run("wifi rx --iq wifi_tx -o out.pcap --record wifi_rx")

    breaks = [{"core:sample_start": n, "core:global_index": 2 * n} for n in (0, 300, 2000)]
    altered(folder / "tx.sigmf-meta", "broken", lambda meta: meta.update(captures=breaks))
    run("rx --iq broken --record gaps", status=1)
    data = np.memmap(altered(folder / "tx.sigmf-meta", "invalid", dict), np.complex64)
    data[1000:1400], data[9000:9400], data[12_000::999] = np.nan, 1e38, np.inf
    run("rx --iq invalid --record spoilt")

    run(f"{MEASURE} -o a.csv --record measured")
    late = folder / "measured.sigmf-meta"
    altered(late, "late", lambda meta: meta["global"]["stbc:plan"].update(missed=1))
    run("measure --iq late -o b.csv --record rescored")

    line = "rx --usrp type=stbc_sim --freq 2.45G --record killed"
    with listening(*line.split(), cwd=folder):
        deadline = time.monotonic() + 30
        while (folder / "killed.sigmf-data").stat().st_size < 1e5 and time.monotonic() < deadline:
            time.sleep(0.01)
    return folder


def defined(title):
    """The table of that section: whether each field is required, and its types."""
    section = re.search(rf"^#+ [\d.]+ {title}\n(.*?)(?=^#|\Z)", DEFINITION, re.M | re.S)[1]
    rows = re.findall(r"^\| `(\w+)` \| (true|false) \| ([\w ]+) \|", section, re.M)
    return {
        name: (required == "true", [TYPES[kind] for kind in kinds.split(" or ")])
        for name, required, kinds in rows
    }


def ours(entry):
    return {key.removeprefix("stbc:"): v for key, v in entry.items() if not key.startswith("core:")}


def check_fields(path):
    """Returns the names that the recording uses, by the definition's sections."""
    theirs = sigmf.fromfile(path)
    info = ours(theirs.get_global_info())
    entries = {
        "Global": [info],
        "Captures": [*map(ours, theirs.get_captures())],
        "Annotations": [*map(ours, theirs.get_annotations())],
        **{f"The `{key}` object": [info[key]] if key in info else [] for key in ("plan", "sender")},
    }
    json.dumps(entries, allow_nan=False)  # JSON has no NaN, though Python reads it
    for title, found in entries.items():
        fields = defined(title)
        for entry in found:
            assert {name for name in fields if fields[name][0]} <= entry.keys() <= fields.keys()
            assert all(type(value) in fields[name][1] for name, value in entry.items()), entry
    return {(title, name) for title, found in entries.items() for entry in found for name in entry}


def check_valid(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # the package only warns of some faults
        theirs = sigmf.fromfile(path)
        theirs.validate()
    version = re.match(r"# .* v(\S+)\n", DEFINITION)[1]
    listed = [{"name": "stbc", "version": version, "optional": True}]
    assert theirs.get_global_field("core:extensions") == listed
    samples = theirs[:].reshape(theirs.sample_count, -1).T
    np.testing.assert_array_equal(samples, np.hstack(list(read_iq(path))))
    for entry in theirs.get_annotations():
        assert entry["core:sample_start"] + entry["core:sample_count"] <= theirs.sample_count


def test_the_commands_write_valid_sigmf_with_exactly_the_defined_fields(folder):
    for name in WRITTEN:
        check_valid(folder / name)
    assert len(sigmf.fromfile(folder / "gaps.sigmf-meta").get_captures()) == 3
    titles = re.findall(r"^#+ [\d.]+ (.*)", DEFINITION, re.M)
    written = set().union(*(check_fields(folder / name) for name in WRITTEN))
    assert written == {(title, name) for title in titles for name in defined(title)}


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.sigmf-meta")), ids=lambda path: path.stem)
def test_the_definition_covers_stored_recordings(path):
    check_valid(path)
    assert ("Global", "format") in check_fields(path)
