"""`stbc.plot`, and the names that users give their codes."""

import logging

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from matplotlib.figure import Figure
from reference import gaussian


def drawn(results, **arguments):
    return stbc.plot(results, ax=Figure().subplots(), **arguments)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def outages(axes):
    return [line.get_xydata().T for line in axes.lines if "outage" in line.get_label()]


def test_rows_files_and_lists_of_them_draw_the_same(tmp_path):
    path = tmp_path / "r.csv"
    rows = stbc.simulate(["golden", "vblast"], "6,10", output=path)
    for results in (rows, path, str(path), [path], [rows[:2], rows[2:]], iter(rows)):
        axes = drawn(results, x="ebn0", y="ber")
        assert legend(axes) == ["golden", "vblast"]
        expected = [[row["ebn0_db"], row["ber"]] for row in rows[2:]]
        assert axes.containers[1][0].get_xydata() == pytest.approx(np.array(expected))


def test_a_second_call_adds_to_the_axes_in_another_style():
    axes = stbc.plot(stbc.simulate("golden", "6,10,60", max_blocks=10_000))
    assert stbc.plot(stbc.simulate("golden", "20,30", method="importance"), ax=axes) is axes
    plain, bound, weighted = axes.containers
    assert bound[0].get_xydata() == pytest.approx(np.array([[60, 3.69e-4]]), rel=0.01)
    assert plain[0].get_marker() != weighted[0].get_marker()
    assert weighted[0].get_ydata()[1] < 1e-7


@pytest.mark.parametrize(
    "channel", ["rayleigh", "rice,k=5", "correlated,tx=0.9,csi_error=0.01", "fast"]
)
@pytest.mark.long(after=1)
def test_the_outage_curve_follows_the_channel(channel):
    ((snr, values),) = outages(drawn(stbc.simulate("golden", "8,12", channel=channel), outage=True))
    assert values == pytest.approx(stbc.outage(4, snr, 2, 2, channel, n_slots=2), rel=0.05)


@pytest.mark.long
def test_the_outage_of_a_packet_is_over_all_its_fades():
    rows = stbc.simulate("golden", "2,5", fec="1/2", fades=3, packet_bytes=50, errors=20)
    ((snr, values),) = outages(axes := drawn(rows, outage=True))
    assert axes.get_ylabel() == "packet error rate"
    assert values == pytest.approx(stbc.outage(432 / 220, snr, 2, 2, "fast", n_slots=3), rel=0.05)


def test_a_channel_that_the_results_only_name_gets_no_bound_until_it_is_given(
    rng, caplog, tmp_path
):
    np.save(path := tmp_path / "h.npy", gaussian(rng, 500, 2, 2))
    rows = stbc.simulate("golden", "8,12", channel=path, output=tmp_path / "r.csv")
    with caplog.at_level(logging.WARNING):
        assert not outages(drawn(rows, outage=True))
    assert "no outage bound" in caplog.text
    ((snr, values),) = outages(drawn(rows, outage=True, channel=path))
    assert values == pytest.approx(stbc.outage(4, snr, 2, 2, path))
    assert (
        "no outage" not in command("plot", tmp_path / "r.csv", "--outage", "--channel", path).stderr
    )
    link = stbc.simulate("golden", 10, channel="rayleigh,taps=4", packet_bytes=20, errors=2)
    assert not outages(drawn(link, outage=True))


@pytest.mark.parametrize(
    ("results", "arguments", "message"),
    [
        ([], {}, "no rows"),
        ([{"scheme": "a"}], {}, "row 1 lacks detector"),
        (3, {}, "dictionaries"),
        (None, {"y": "ser"}, "bler"),
        (None, {"x": "speed"}, "ebn0"),
    ],
)
def test_bad_arguments_are_explained(results, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        drawn(stbc.simulate("golden", 5) if results is None else results, **arguments)


@pytest.mark.parametrize(
    "name", ["Mine", "=1+1", "#1", "'tis", "M\u00b2", "_$x$ v1.2", "M\u00fcller: 2/3, again"]
)
def test_a_users_name_reaches_results_and_legends(name, tmp_path):
    code = stbc.Code(stbc.scheme("silver").code.basis[::-1], name=name)
    scheme = stbc.scheme(code, "qam16")
    assert stbc.scheme(str(scheme)) == scheme != stbc.scheme(code.basis, "qam16")
    for _ in range(2):
        (row,) = stbc.simulate(scheme, 10, output=tmp_path / "r.csv")
    assert row["scheme"] == f"{name}:qam16"
    assert legend(drawn(tmp_path / "r.csv")) == [f"{name}:qam16, ml"]


def test_a_name_never_mixes_two_codes(tmp_path):
    first, second = (stbc.scheme(name).code.basis[::-1] for name in ("silver", "golden"))
    text, output = f"{tmp_path / 'b.npy'}:qam4,name=Mine", tmp_path / "r.csv"
    np.save(tmp_path / "b.npy", first)
    assert "Mine:qam4 ml" in command("sim", "--scheme", text, "--snr", 8, "-o", output).stdout
    np.save(tmp_path / "b.npy", second)
    with pytest.raises(ValueError, match="another scheme called Mine:qam4"):
        stbc.simulate(text, 8, output=output)
    with pytest.raises(ValueError, match="two different codes"):
        stbc.simulate([stbc.Code(basis, name="Mine") for basis in (first, second)], 8)


@pytest.mark.parametrize(
    "name", ["golden", "Silver", "gcrs_9_9", "x_sph", "user_0000000", "", " a", "a\nb", "a,k=1"]
)
def test_a_name_that_would_mislead_is_refused(name):
    with pytest.raises(ValueError, match="name"):
        stbc.scheme(stbc.Code(np.eye(2)[None], name=name))
