"""What `stbc plot` takes from a result file, and how it shows a user's words."""

import csv
import os
import re
from pathlib import Path

import pytest
from command import stbc
from gnuradio.stbc import simulate
from gnuradio.stbc.io.files import decode_text
from gnuradio.stbc.results.reading import read_curves
from gnuradio.stbc.results.sources import read_sources
from hypothesis import given
from hypothesis import strategies as st

CODED = {"scheme": "golden", "snr": 4, "fec": "1/2", "packet_bytes": 50, "errors": 5}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [("bits_per_slot", 432 / 220), ("ebn0_db", 432 / 220), ("fec", 2), ("n_tx", None)],
)
def test_the_rate_is_what_the_file_states(columns, expected):
    with open("few.csv", "w") as file:
        names = ["scheme", "detector", "snr_db", "packets", "packet_errors", columns]
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(simulate(**CODED))
    (curve,) = read_curves(read_sources(Path("few.csv")), "per")
    assert curve.bits_per_slot == pytest.approx(expected)


def test_titles_and_labels_are_plain_text():
    simulate("golden", "5,8", output="r.csv")
    latin = os.fsdecode(b"caf\xe9 $x_$.csv")
    Path(latin).write_text(Path("r.csv").read_text())
    Path("own.csv").write_text(Path("r.csv").read_text().replace("golden:qam4", "_$a$"))
    Path("matplotlibrc").write_text("svg.fonttype: none")
    title = r"run_$a_$b \$5 <&>"
    stbc(
        "plot",
        "r.csv",
        latin,
        "own.csv",
        "-o",
        "r.svg",
        "--title",
        title + "\x01",
        errors="replace",
    )
    texts = [text.strip() for text in re.findall(r">([^<]+)</text>", Path("r.svg").read_text())]
    title = title.replace("<&>", "&lt;&amp;&gt;")
    assert {title, "golden (caf\u00e9 $x_$.csv)", "_$a$"} <= set(texts)


@pytest.mark.parametrize("date", ["02-Jan", "01.02.2026", "Jan-02", "46024"])
def test_a_rate_that_became_a_date_is_named(date):
    simulate(**CODED, output="r.csv")
    Path("r.csv").write_text(Path("r.csv").read_text().replace(",1/2,", f",{date},"))
    with pytest.raises(ValueError, match=f"line 2: fec is '{date}'.*spreadsheet"):
        simulate(**CODED, output="r.csv")


def test_packet_errors_need_packets():
    simulate("golden", 5, output="r.csv")
    assert "--link" in stbc("plot", "r.csv", "--y", "per", status=2).stderr


@given(
    st.text("01,. ab\n\u00b5\u00a0\u00d7\u2019", min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_short_text_is_decoded_exactly(text, encoding):
    assert decode_text(text.encode(encoding)) == text


def test_a_label_with_accents_is_drawn_in_an_ascii_locale():
    simulate("golden", "5,8", output="r.csv")
    Path("r.csv").write_text(Path("r.csv").read_text().replace("golden:qam4", "caf\u00e9"), "utf-8")
    Path("matplotlibrc").write_text("svg.fonttype: none")
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    stbc("plot", "r.csv", "-o", "r.svg", env=os.environ | ascii_only)
    assert ">caf\u00e9, ml<" in Path("r.svg").read_text("utf-8")
