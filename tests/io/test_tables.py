"""Tables as people save them, for bases, points and delay profiles alike."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.channels.profiles import delay_profile
from gnuradio.stbc.io.kinds import Kind, kind_of

FLAT = np.array([[1.5, 0, 0, 2], [0, -0.25, 1, 0], [3, 0.5, 0, -1]])
POINTS = np.array([[1.5, 0], [0, -0.25], [-3, 0.5], [2, 1]])
PATHS = np.array([[0, 0], [12.5, -4.5], [700, -11]])


def basis_in(name):
    return stbc.scheme(f"{name},size=2x2").code.basis.reshape(-1, 4)


def points_in(name):
    return stbc.scheme("golden", name).modulation.constellation.points.view(float).reshape(-1, 2)


def paths_in(name):
    profile = delay_profile(name, None, None)
    return np.c_[profile.delays_ns, 10 * np.log10(np.divide(profile.powers, profile.powers[0]))]


KINDS = {
    "basis": (basis_in, FLAT, ["a", "b", "c", "d"]),
    "points": (points_in, POINTS, ["re", "im"]),
    "bare points": (points_in, POINTS, []),
    "profile": (paths_in, PATHS, ["delay_ns", "power_db"]),
}
every_kind = pytest.mark.parametrize(("read", "table", "names"), KINDS.values(), ids=KINDS)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cells_of(table, names):
    return [names] * bool(names) + [[f"{x:g}" for x in row] for row in table]


def save(rows, delimiter=",", edit=lambda text: text):
    Path("t.csv").write_text(edit("".join(delimiter.join(row) + "\n" for row in rows)))
    return "t.csv"


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[:number], line, *lines[number:]])


EDITS = {
    "spaces": ("   ", lambda text: text),
    "spaces around commas": (" , ", lambda text: text),
    "indented": (" ", lambda text: re.sub(r"(?m)^", "  ", text)),
    "a stray blank line": (",", lambda text: with_line(text, 2, "")),
    "a blank line in the middle": (",", lambda text: with_line(text, 3, "")),
    "an empty row": (";", lambda text: with_line(text, 2, ";")),
    "a comment": (",", lambda text: with_line(text, 2, '# a "wall; or, 2')),
    "prose": (",", lambda text: "# real and imag, delay_ns and power_db as measured\n" + text),
    "decimal commas and semicolons": (";", lambda text: text.replace(".", ",")),
    "decimal commas and tabs": ("\t", lambda text: text.replace(".", ",")),
    "quoted decimal commas": (",", lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text)),
    "a trailing delimiter": (";", lambda text: text.replace("\n", ";\n")),
    "the second column": ("\t", lambda text: re.sub(r"(?m)^(?=.)", "\t", text)),
}


@every_kind
@pytest.mark.parametrize(("delimiter", "edit"), EDITS.values(), ids=EDITS)
def test_tables_as_people_save_them(read, table, names, delimiter, edit):
    assert read(save(cells_of(table, names), delimiter, edit)) == pytest.approx(table)


@every_kind
@pytest.mark.parametrize("between_names", [" ", ",", ", "])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("comments", ["# ", "#", "% "])
def test_the_header_of_savetxt(read, table, names, between_names, delimiter, comments):
    # In this order the columns are right only if the header is read.
    order = slice(None, None, -1 if len(names) == 2 else 1)
    header = between_names.join(names[order])
    np.savetxt("t.txt", table[:, order], delimiter=delimiter, header=header, comments=comments)
    assert read("t.txt") == pytest.approx(table)


def test_units_stay_with_their_names_between_spaces():
    Path("t.txt").write_text("Power [dB]  Delay (ns)\n 0  0\n-4,5  12,5\n-11  700\n")
    assert paths_in("t.txt") == pytest.approx(PATHS)


@every_kind
@pytest.mark.parametrize("first", [0, 1])
def test_the_index_of_a_data_frame(read, table, names, first):
    head, *rows = cells_of(table, names or ["0", "1"])
    indexed = [["", *head], *([str(n), *row] for n, row in enumerate(rows, first))]
    assert read(save(indexed)) == pytest.approx(table)


def test_the_column_numbers_of_a_data_frame_are_no_matrix():
    assert basis_in(save(cells_of(FLAT, ["0", "1", "2", "3"]))) == pytest.approx(FLAT)


@every_kind
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize(
    "cell",
    ["#DIV/0!", "#REF!", "#N/A", "#\u0417\u041d\u0410\u0427!", "(1.5)", "(2)", '"(1,5)"', "5%", ""],
)
def test_a_cell_that_is_no_plain_number_is_refused(read, table, names, delimiter, column, cell):
    rows = cells_of(table, names)
    rows[2][column] = cell
    with pytest.raises(ValueError, match="line 3"):
        read(save(rows, delimiter))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("basis", 1),
        ("basis", 3),
        ("points", 1),
        ("profile", 1),
        ("bare points", 0),
        ("bare points", 1),
    ],
)
def test_an_empty_column_is_not_zero(kind, column, delimiter):
    read, table, names = KINDS[kind]
    rows = cells_of(table, names)
    for row in rows[bool(names) :]:
        row[column] = ""
    with pytest.raises(ValueError, match=r"is empty|got ''|does not split"):
        read(save(rows, delimiter))


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_pairs_are_no_decimal_commas(delimiter):
    rows = [[f"({x:g},{k})" for k, x in enumerate(row)] for row in FLAT]
    assert basis_in(save(rows, delimiter)) == pytest.approx(FLAT + 1j * np.arange(4))


def test_a_comma_among_decimal_points_is_refused():
    with pytest.raises(ValueError, match="line 2: 1,000 "):
        basis_in(save([["0.5", "1"], ["1,000", "2"]], ";"))


def test_columns_of_real_and_imaginary_parts_are_no_real_matrices():
    with pytest.raises(ValueError, match=r"real and imaginary parts.*0\.5-2i"):
        basis_in(save(cells_of(FLAT, ["re1", "im1", "re2", "im2"])))


@pytest.mark.parametrize("name", ["t.csv", "t.npy"])
def test_a_table_that_fits_two_layouts_names_both(name, rng, caplog):
    caplog.set_level(logging.INFO)
    basis = rng.normal(size=(4, 4, 4))

    def read(table, options=""):
        np.save(name, table) if name == "t.npy" else np.savetxt(name, table, delimiter=",")
        return stbc.scheme(f"{name},size=4x4{options}").code.basis

    for layout, table in ("beside", np.hstack(basis)), ("flat", basis.reshape(4, 16)):
        with pytest.raises(ValueError, match=r",layout=beside .*side by side.*,layout=flat .*row"):
            read(table)
        assert read(table, f",layout={layout}") == pytest.approx(basis)
    for layout, table, count in [
        ("stacked", np.vstack(basis), 4),
        ("beside", np.hstack(basis[:3]), 3),
        ("flat", basis.reshape(4, 16)[:3], 3),
    ]:
        assert read(table) == pytest.approx(basis[:count])
        assert caplog.messages[-1].endswith(f"layout={layout}")
    for options, message in (",layout=flat", "does not split"), (",layout=up", "stacked, beside"):
        with pytest.raises(ValueError, match=message):
            read(np.vstack(basis), options)


def test_bands_of_matrices_side_by_side_are_not_taken_as_flat():
    golden = stbc.scheme("golden").code.basis
    bands = [np.hstack(pair).astype(str).tolist() for pair in golden.reshape(4, 2, 2, 2)]
    save([row for band in bands for row in (*band, [])])
    with pytest.raises(ValueError, match="two layouts"):
        basis_in("t.csv")
    assert basis_in("t.csv,layout=beside") == pytest.approx(golden.reshape(8, 4))


def test_a_stray_line_in_one_of_several_matrices(caplog):
    caplog.set_level(logging.INFO)
    text = "1.5,0,\n,,\n0,2,\n\n0,-0.25,\n1,0,\n\n3,0.5,\n0,-1,\n"
    Path("t.csv").write_text(text)
    assert stbc.scheme("t.csv").code.basis == pytest.approx(FLAT.reshape(3, 2, 2))
    assert "leaving out an empty column" in caplog.text
    # Here a blank line is missing, and nothing tells that from a stray one.
    Path("t.csv").write_text("1,0\n0,1\n0,1\n1,0\n\n1i,0\n0,1i\n\n0,1i\n1i,0\n")
    with pytest.raises(ValueError, match=r"line 6.*,size="):
        stbc.scheme("t.csv")
    assert basis_in("t.csv").shape == (4, 4)


@pytest.mark.parametrize("cell", ["n/a", "about 1.5", "x"])
def test_a_spoilt_first_row_is_no_title(cell):
    rows = cells_of(FLAT, ["a", "b", "c", "d"])
    rows[1][0] = cell
    with pytest.raises(ValueError, match="line 2"):
        basis_in(save(rows))


def test_prose_that_names_a_logs_columns_is_no_log():
    Path("notes").write_text("see status start snr_db\nand four more words\n")
    assert kind_of(Path("notes")) is Kind.OTHER
