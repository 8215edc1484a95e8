"""Figures and tables as a paper needs them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.codes.catalogue import CODES, named_code
from gnuradio.stbc.results.latex import as_text, code_matrix
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import gaussian
from scipy import stats

AWKWARD = [r"=1+1 50% R&D_#1 $x^2$ \input{a}", "[b]* <~> a--b | caf\u00e9"]
CODED = {"fec": "ldpc:1/2", "packet_bytes": 20}


def drawn(results, **arguments):
    return stbc.plot(results, ax=Figure().subplots(), **arguments)


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([{}, {"scheme": "silver"}], ["golden", "silver"]),
        ([{}, {"scheme": "golden:qam16"}], ["4-QAM", "16-QAM"]),
        ([{}, {"scheme": "golden,hold=2"}], ["golden", "golden, hold 2"]),
        ([{}, {"detector": "zf", "seed": 3}], ["ml", "zf"]),
        ([{"rx": 2}, {"rx": 3}], ["2 receive antennas", "3 receive antennas"]),
        ([{}, {"channel": "rice,k=5"}], ["Rayleigh", "Rice, K = 5"]),
        ([{"channel": "rice,k=1,tx=0.5"}, {"channel": "rice,k=5,tx=0.5"}], ["K = 1", "K = 5"]),
        (
            [{}, {"channel": "rayleigh,tx_gains=0/-6"}],
            ["Rayleigh", "Rayleigh, transmit gains 0/-6 dB"],
        ),
        ([{}, CODED | {"fades": 1, "detector": "ml"}], ["uncoded", "LDPC 1/2"]),
        (
            [{}, {"sweep": "fec=none", "detector": "ml"}],
            ["golden:qam4, ml", "packet size 1500 bytes, 1 fade"],
        ),
        ([CODED, CODED | {"fades": 1}], ["OFDM link", "no OFDM"]),
        ([CODED, CODED | {"known_channel": True}], ["estimated channel", "known channel"]),
    ],
)
def test_a_legend_shows_what_differs_in_plain_words(runs, expected):
    usual = {"scheme": "golden", "snr": 2, "errors": 1}
    legend = drawn([stbc.simulate(**usual | run) for run in runs]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == expected


def test_a_figure_for_one_column():
    stbc.simulate(["vblast", "golden"], "8:2:16", output="r.csv")
    options = ["--size", "8.89x6.35cm", "--xlim", "-2:30", "--ylim", "1e-6:1", "--x", "ebn0"]
    command("plot", "r.csv", "-o", "f.pdf", *options)
    stbc.plot("r.csv").figure.savefig("own.pdf")
    for pdf in (Path(name).read_bytes() for name in ("f.pdf", "own.pdf")):
        assert b"/Type3" not in pdf
        assert b"/FontFile2" in pdf
    box = re.search(rb"/MediaBox \[(.*?)\]", Path("f.pdf").read_bytes())[1]
    assert [*map(float, box.split())] == pytest.approx([0, 0, 3.5 * 72, 2.5 * 72])
    Path("matplotlibrc").write_text("svg.fonttype: none")  # read as Matplotlib is imported
    command(
        "plot",
        "r.csv",
        "-o",
        "f.svg",
        *options,
        "--label",
        "$a_b$",
        "--label",
        "_ours",
        own_process=True,
    )
    texts = {t.strip() for t in re.findall(r">([^<]+)</text>", Path("f.svg").read_text("utf-8"))}
    assert {"$a_b$", "_ours", "30"} <= texts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--size 800x600", "in inches"),
        ("--ylim 0:1", "logarithmic"),
        ("--xlim 9:3", "LOW:HIGH"),
        ("--label a", "1 labels for 2 curves, in this order: golden; vblast"),
        ("--table t.txt", ".tex, .csv"),
        ("--table r.csv", "r.csv"),
        ("--table paper.tex", "left alone"),
        ("--y snr", "sweep"),
        ("--y nodes --outage", "error rate"),
    ],
)
@pytest.mark.long(after=2)
def test_bad_options_are_explained_and_write_nothing(options, message):
    stbc.simulate(["golden", "vblast"], 8, output="r.csv")
    Path("paper.tex").write_text(r"\documentclass{article}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in command("plot", "r.csv", *options.split(), status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_tables_hold_the_gaps_and_keep_text_as_text():
    stbc.simulate(["golden", "vblast"], "8:2:16", output="r.csv")
    labels = [word for label in AWKWARD for word in ("--label", label)]
    for table in ("t.csv", "t.tex", "t.tex"):
        command("plot", "r.csv", "--target", 0.025, "--table", table, *labels)
    with open("t.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row.pop("label") for row in rows] == ["'" + AWKWARD[0], AWKWARD[1]]
    _, expected = stbc.compare("r.csv", 0.025)
    del expected["label"]
    assert {name: float(cell) for name, cell in rows[1].items()} == pytest.approx(expected)
    tex = Path("t.tex").read_text("utf-8")
    assert r"BLER $2.5 \times 10^{-2}$" in tex
    assert r"=1+1 50\% R\&D\_\#1 \$x\textasciicircum{}2\$ \textbackslash{}input\{a\} &" in tex
    assert "\n{[}b]{*} \\textless{}\\textasciitilde{}\\textgreater{} a-{}-b" in tex
    assert (
        f"${expected['gap_db']:+.2f} \\pm {expected['gap_high'] - expected['gap_db']:.2f}$" in tex
    )


@given(st.text(st.sampled_from(r'\{}$&#^_%~<>|"[*a -' + "\n`")))
def test_no_text_becomes_a_command(text):
    ours = r'\\text[a-z]+\{"?\}|\\`\{\}|\\[#$%&_{}]|\{[\[*]?\}'
    assert not re.search(r'[\\{}$&#^_%~<>|"[*\n`]|--', re.sub(ours, " ", as_text(text)))


def evaluated(tex, symbols):
    """Reads the exported matrix as a person would."""
    known = {f"s_{{{k}}}": value for k, value in enumerate(symbols, 1)}

    def value(text):
        total = 0
        for sign, term in re.findall(r"(-?) ?([^+-]+)", text.replace("\\Re ", "Re")):
            factors = (
                1j if word == "j" else 0 if word == "0"
                else known[word[2:]].real if word.startswith("Re")
                else np.conj(known[word[:-2]]) if word.endswith("^*") else known[word]
                for word in term.split()
            )  # fmt: skip
            total += (-1 if sign else 1) * np.prod([*factors])
        return total

    for name, text in re.findall(r"\$(c_\S+) = (.*?)\$", tex):
        known[name] = complex(re.sub(r" \\cdot 10\^\{(.*?)\}", r"e\1", text).replace(" ", ""))
    known |= {name: value(text) for name, text in re.findall(r"\$(x_\S+) = (.*?)\$", tex)}
    rows = re.search(r"(?s)\\begin\{array\}\{c+\}(.*)\\end", tex)[1].split(r"\\")
    return np.array([[value(entry.strip()) for entry in row.split("&")] for row in rows])


def test_the_latex_of_every_code_is_its_matrix(rng):
    own = [stbc.Code(size * gaussian(rng, 5, 2, 3)) for size in (1e-7, 1, 1e8)]
    for code in (*map(named_code, CODES), *own):
        g = rng.normal(size=code.rank + code.rank % 2)
        expected = np.tensordot(g[: code.rank], code.basis, 1)
        found = evaluated(code_matrix(code), g.view(complex))
        assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max()), code.name


def test_alamoutis_matrix_is_the_textbooks_under_a_users_name():
    np.save("b.npy", [[[1, 0], [0, 1]], [[1j, 0], [0, -1j]], [[0, -1], [1, 0]], [[0, 1j], [1j, 0]]])
    command("code", "b.npy:qam4,name=50%_off", "--export", "x.tex")
    tex = Path("x.tex").read_text()
    assert "s_{1} & - s_{2}^* \\\\\ns_{2} & s_{1}^*\n" in tex
    assert r"50\%\_off" in tex


def test_nodes_are_an_axis():
    rows = stbc.simulate("golden", "6,14", ["sphere", "zf"])
    sphere, zf = (axes := drawn(rows, y="nodes")).containers
    assert sphere[0].get_ydata() == pytest.approx([row["nodes_mean"] for row in rows[:2]])
    assert [*zf[0].get_ydata()] == [0, 0]
    assert axes.get_ylim()[0] <= 0
    expected = np.array([[row["nodes_mean"], row["bler"]] for row in rows[:2]])
    assert drawn(rows, x="nodes").containers[0][0].get_xydata() == pytest.approx(expected)
    with pytest.raises(ValueError, match="plain run"):
        drawn(stbc.simulate("golden", 20, method="importance"), y="nodes")


def test_goodput_is_the_payload_that_arrives():
    rows = stbc.simulate("golden", "-9,5,40", fec="1/2", packet_bytes=50, max_blocks=5e4)
    blocks = stbc.simulate("golden", 8)
    coded, bare = drawn([rows, blocks], y="goodput").containers
    # 50 bytes, their CRC and a tail fill 110 blocks of 2 slots.
    assert coded[0].get_ydata() == pytest.approx([400 / 220 * (1 - row["per"]) for row in rows])
    assert bare[0].get_ydata() == pytest.approx([4 * (1 - blocks[0]["bler"])])


def test_the_snr_needed_along_a_sweep():
    run = {"channel": "awgn", "sweep": "n_rx=1,2,4", "errors": 2000}
    rows = stbc.simulate(["vblast_1:bpsk", "vblast_1:qam4"], "-4:1:8", **run, floor=3e-3)
    axes = drawn(rows, y="snr", target=0.01)
    assert (axes.get_xlabel(), axes.get_legend_handles_labels()[1]) == (
        "receive antennas",
        ["BPSK", "4-QAM"],
    )
    n_rx, snr = axes.containers[0][0].get_xydata().T
    assert [*n_rx] == [1, 2, 4]
    assert snr == pytest.approx(10 * np.log10(stats.norm.isf(0.01) ** 2 / 2 / n_rx), abs=0.1)
