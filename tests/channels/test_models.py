"""The channels that a string names: their draws, their error rates, and where they are taken."""

import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from channels.gaussian_model import channel_text, moments
from cluster import start_cluster
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc import _kernels
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.channels.block_fading import BlockFading
from gnuradio.stbc.channels.nakagami import nakagami
from scipy import integrate, special, stats

BLOCKS = 200_000
CABLES = "type=stbc_sim,channel=cables"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draws(channel, count, n_rx=2, n_tx=2, first=0):
    fading = BlockFading.parse(channel, link=False)
    return fading.draw(_kernels.RandomStream(7), first, count, n_rx, n_tx)


def run(scheme, snr, channel, **arguments):
    limits = {"errors": 10**9, "max_blocks": BLOCKS, "workers": 1}
    return stbc.simulate(scheme, snr, channel=channel, **limits | arguments)


def assert_bit_errors(row, rate):
    assert stats.binomtest(row["bit_errors"], row["bits"], rate).pvalue > 1e-4


@pytest.mark.parametrize(
    ("scheme", "n_rx", "per_bit"),
    [
        ("vblast_1:bpsk", 1, 1),
        ("vblast_1:bpsk", 3, 3),
        ("vblast:qam4", 2, 1 / 2),
        ("vblast_3:qam4", 4, 2 / 3),
        ("golden", 2, 1 / 2),
        ("alamouti", 1, 1 / 2),
    ],
)
def test_awgn_gives_the_q_function(scheme, n_rx, per_bit):
    (row,) = run(scheme, 3, "awgn", rx=n_rx)
    assert_bit_errors(row, stats.norm.sf(math.sqrt(2 * per_bit * 10**0.3)))


def test_awgn_is_a_part_of_the_fourier_matrix():
    assert np.allclose(draws("awgn", 3, 2, 4), np.fft.fft(np.eye(4))[:2], atol=1e-7)
    assert np.allclose(draws("awgn,rx_gains=0/-20", 1, 2, 2), [[1, 1], [0.1, -0.1]], atol=1e-7)


@pytest.mark.parametrize(("m", "n_rx"), [(0.5, 1), (2, 1), (3.7, 2)])
def test_nakagami_gives_its_integral(m, n_rx):
    def at(angle):
        return (1 + 10**0.3 / m / math.sin(angle) ** 2) ** (-m * n_rx)

    (row,) = run("vblast_1:bpsk", 3, f"nakagami,m={m}", rx=n_rx)
    assert_bit_errors(row, integrate.quad(at, 0, math.pi / 2)[0] / math.pi)


@pytest.mark.parametrize("m", [0.5, 0.8, 2, 16, 1e4])
def test_nakagami_keeps_each_quantile_far_into_both_tails(m):
    white = (np.sqrt(np.geomspace(1e-15, 40, 5000)) * np.exp(1j)).astype(np.complex64)
    h = nakagami(white, m)
    before, after = (np.abs(each.astype(complex)) ** 2 for each in (white, h))
    less, more = m * after * (1 - 1e-5), m * after * (1 + 1e-5)
    below, above, is_low = -np.expm1(-before), np.exp(-before), before < 1
    assert np.all(
        ((special.gammainc(m, less) < below) & (below < special.gammainc(m, more)))[is_low]
    )
    assert np.all(
        ((special.gammaincc(m, more) < above) & (above < special.gammaincc(m, less)))[~is_low]
    )
    assert np.allclose(np.angle(h), 1) and h.dtype == np.complex64
    assert nakagami(np.zeros(1, np.complex64), m) == 0


def test_nakagami_shares_the_draws_of_rayleigh():
    np.testing.assert_array_equal(draws("nakagami,m=1", 1000), draws("rayleigh", 1000))
    later = draws("nakagami,m=3", 3, first=501)
    np.testing.assert_array_equal(later, draws("nakagami,m=3", 1000)[501:504])


@pytest.mark.parametrize(
    ("scheme", "n_rx", "channel", "share"),
    [
        ("vblast_1:bpsk", 2, "rayleigh,rx_gains=2/-6", 1),
        ("vblast_1:bpsk", 2, "nakagami,m=1,rx_gains=0/-8,tx_gains=2", 1),
        ("alamouti:bpsk", 1, "rayleigh,tx_gains=2/-6", 1 / 2),
    ],
)
def test_gains_give_combining_of_unequal_branches(scheme, n_rx, channel, share):
    a, b = share * 10 ** ((5 + np.array([2, -6])) / 10)
    rate = (1 - (a * math.sqrt(a / (1 + a)) - b * math.sqrt(b / (1 + b))) / (a - b)) / 2
    assert_bit_errors(*run(scheme, 5, channel, rx=n_rx), rate)


@pytest.mark.parametrize("source", ["blocks", "stream"])
def test_complex_correlation_and_gains_have_their_moments(source):
    options = {"k": 1, "tx": 0.5 + 0.7j, "rx": -0.6j, "tx_gains": (0, -3, 1), "rx_gains": (-2, 0)}
    if source == "blocks":
        h = draws(channel_text(options), BLOCKS, 2, 3)
    else:
        settings = BlockFading.parse(channel_text(options), link=True).link_settings()
        channel = Channel(n_tx=3, snr_db=np.inf, signal_power=1, coherence=3, **settings)
        h = channel.process(np.tile(np.eye(3), BLOCKS)).reshape(2, -1, 3).swapaxes(0, 1)
    mean, root = moments(2, 3, **options)
    assert h.reshape(-1, 6).mean(axis=0) == pytest.approx(mean, abs=0.006)
    assert np.cov(h.reshape(-1, 6).T) == pytest.approx(root @ root.conj().T, abs=0.006)


def test_a_correlation_of_size_one_steers_a_beam():
    for rho in np.exp(1j * np.arange(1, 20)).astype(np.complex64):
        channel = Channel(n_rx=1, tx_correlation=rho, snr_db=np.inf, signal_power=1)
        ((first, second),) = channel.process(np.eye(2))
        assert second == pytest.approx(rho * first, abs=2e-3)
    with pytest.raises(ValueError, match="rx_correlation must be at most 1 in size"):
        Channel(rx_correlation=0.8 + 0.8j)


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("correlated", "correlated,rx=0.5,tx=0.5"),
        ("correlated,tx=-.70+0j,rx=1.0", "correlated,rx=1,tx=-0.7"),
        ("correlated, tx = .50+.3j, rx=-0.4j", "correlated,rx=-0.4j,tx=0.5+0.3j"),
        ("rice,tx_gains=-0/ -6.0,rx_gains=+1.5e0/2", "rice,k=1,rx_gains=1.5/2,tx_gains=0/-6"),
        ("nakagami", "nakagami,m=2"),
    ],
)
def test_equal_channels_have_one_name(written, canonical):
    assert str(BlockFading.parse(written, False)) == canonical
    assert str(BlockFading.parse(canonical, False)) == canonical


@pytest.mark.parametrize(
    ("channel", "link", "fault"),
    [
        ("rayleigh,foo=1/2", False, "no option 'foo'"),
        ("rayleigh,foo=a/b,k=2", False, "no option 'foo'"),
        ("rayleigh,", False, "no option ''"),
        ("rayleigh,tx_gains=0,-6", False, "no option '-6'"),
        ("rice,k", False, "option k needs a value"),
        ("rice,k=1/2", False, "option k must be a number"),
        ("rayleigh,tx_gains=0/x", False, "option tx_gains must be"),
        ("rayleigh,rx_gains=0/", False, "option rx_gains must be"),
        ("rayleigh,rx_gains=0/nan", False, "option rx_gains must be"),
        ("eva,gain=0/3", True, "no option 'gain'"),
        ("eva,gain=0/3", False, "no option 'gain'"),
        ("correlated,tx=0.8+0.8j", False, "option tx must be at most 1 in size"),
        ("correlated,rx=nanj", False, "option rx must be at most 1 in size"),
        ("correlated,tx=0.5+0.3i", False, "option tx must be a number"),
        ("nakagami,m=0.4", False, "option m must be from 0.5"),
        ("rayleigh,m=2", False, "no option 'm'"),
        ("nakagami,k=1", False, "no option 'k'"),
        ("awgn,tx=0.5", False, "no option 'tx'"),
        ("awgn,rx=0.5", True, "no option 'rx'"),
        ("nakagami,speed=3", True, "no option 'speed'"),
        ("nakagami,taps=3", True, "no option 'taps'"),
        ("awgn,decay=1", True, "no option 'decay'"),
    ],
)
def test_a_bad_option_is_named_with_the_good_ones(channel, link, fault):
    with pytest.raises(ValueError, match=f"{fault}.*its options are .*tx_gains, rx_gains"):
        BlockFading.parse(channel, link)


def test_a_path_may_look_like_options():
    for name in ("rice,old.npy", "rayleigh,k=1/2.npy"):
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, np.eye(2)[None])
        assert BlockFading.parse(f"{name},csi_error=0.1", False).n_measured == 1
    np.save("h.npy", np.eye(2)[None])
    with pytest.raises(ValueError, match="no option 'tx_gains'"):
        BlockFading.parse("h.npy,tx_gains=0/x", False)


@pytest.mark.parametrize(
    ("channel", "arguments", "message"),
    [
        ("rayleigh,tx_gains=0/-6/0", {}, "each transmit antenna, so 2, got 3"),
        ("eva,rx_gains=0", {"packet_bytes": 50}, "each receive antenna, so 2, got 1"),
        ("awgn,rx_gains=0/0", {"sweep": "n_rx=2,3"}, "each receive antenna, so 3, got 2"),
        ("rayleigh", {"sweep": "tx_gains=0/-6"}, "cannot be swept"),
        ("rayleigh", {"sweep": "m=1,2"}, "no option 'm'"),
        ("rice,foo=a/b", {"sweep": "channel=awgn,rayleigh"}, "no option 'foo'"),
        ("rice,k,k=2", {}, "given twice"),
        ("awgn", {"method": "importance"}, "Gaussian density"),
        ("nakagami,m=2", {"method": "importance"}, "Gaussian density"),
    ],
)
def test_what_does_not_fit_is_refused(channel, arguments, message):
    with pytest.raises(ValueError, match=message):
        run("golden", 10, channel, **arguments)


@pytest.mark.parametrize(
    ("channel", "arguments"),
    [
        ("awgn", {"fec": "1/2", "fades": 2}),
        ("rice", {"fec": "1/2", "fades": 2}),
        ("awgn", {"known_channel": True}),
        ("nakagami,m=3", {"known_channel": True}),
        ("epa,tx=0.3j", {"known_channel": True}),
    ],
)
def test_gains_on_all_antennas_shift_the_snr_of_packets(channel, arguments):
    arguments = arguments | {"packet_bytes": 100, "max_blocks": 4000}
    snr = -1 if "fec" in arguments else 3
    (plain,) = run("alamouti", snr, channel, **arguments | {"rx": 1})
    (row,) = run("alamouti", snr + 5, f"{channel},tx_gains=-7/-7,rx_gains=2", **arguments, rx=1)
    assert 100 < plain["bit_errors"] < 0.49 * plain["bits"]
    assert row["bit_errors"] == pytest.approx(plain["bit_errors"], rel=0.01)


def test_awgn_on_the_link_gives_the_q_function():
    (row,) = run("vblast", 5, "awgn", known_channel=True, packet_bytes=500, max_blocks=30_000)
    assert_bit_errors(row, stats.norm.sf(10**0.25))


def test_sweeps_share_their_draws_and_resume():
    def counts(channel, sweep, **arguments):
        rows = run("alamouti", 6, channel, sweep=sweep, **{"max_blocks": 20_000} | arguments)
        return {row["channel"].partition(",tx")[0]: row["block_errors"] for row in rows}

    by_name = counts("rayleigh,tx_gains=0/-6", "channel=awgn,rayleigh")
    counts("nakagami,tx_gains=0/-6", "m=1,2", max_blocks=5000, output="m.csv")
    by_m = counts("nakagami,tx_gains=0.0/-6", "m=1,2,4", output="m.csv")
    assert by_m == counts("nakagami,tx_gains=0/-6", "m=1,2,4", workers=2)
    one, two, four = (by_m[f"nakagami,m={m}"] for m in (1, 2, 4))
    assert by_name["rayleigh"] == one > two > four > by_name["awgn"]
    with pytest.raises(ValueError, match="tx_gains=0/-6"):
        counts("nakagami,tx_gains=0/-3", "m=1,2,4", output="m.csv")


@pytest.mark.long
def test_a_cluster_counts_the_same():
    with ExitStack() as stack:
        cluster, _ = start_cluster(stack)
        for channel in ("awgn", "nakagami,m=0.7,rx_gains=0/-3", "rice,tx=0.5j,tx_gains=0/-6"):
            here, there = (
                stbc.simulate("golden", 8, channel=channel, errors=500, scheduler=address)[0]
                for address in (None, cluster.scheduler_address)
            )
            assert here["bit_errors"] == there["bit_errors"] > 0


def test_a_plot_shows_the_outage_of_each():
    channels = "awgn,rx_gains=-3", "nakagami,m=3,tx_gains=-2"
    rows = [row for each in channels for row in run("vblast_1", [4, 8], each, rx=1, errors=50)]
    lines = {line.get_label(): line for line in stbc.plot(rows, outage=True).get_lines()}
    limit = lines[f"capacity of {channels[0]}, 1x1, 2 bits per slot"]
    assert limit.get_xdata()[0] == pytest.approx(3 + 10 * math.log10(3), abs=1e-3)
    snr, found = lines[f"outage on {channels[1]}, 1x1, 2 bits per slot"].get_data()
    assert found == pytest.approx(special.gammainc(3, 9 / 10 ** ((snr - 2) / 10)), abs=1.5e-3)


@pytest.mark.parametrize("name", ["awgn", "nakagami,m=4", "rice,k=20,tx=0.2j"])
@pytest.mark.long(after=1)
def test_loopback_applies_the_gains_once(name, rng):
    Path("in").write_bytes(data := rng.bytes(3000))
    words = ("loopback", "in", "--scheme", "alamouti", "--snr", 45, "--channel")
    command(*words, f"{name},tx_gains=-25/-25", "-o", "out")
    assert Path("out").read_bytes() == data
    command(*words, f"{name},tx_gains=-60/-60", "-o", "lost", status=1)
    assert "each transmit" in command(*words, f"{name},tx_gains=0", "-o", "no", status=2).stderr


def test_a_measurement_emulates_awgn_with_gains():
    ends = {"tx_usrp": CABLES, "rx_usrp": CABLES, "frequency": 2.45e9}
    ratios = []
    for number, fading in enumerate(("awgn", "awgn,tx_gains=0/-6")):
        (row,) = stbc.measure("golden", packets=6, fading=fading, output=f"{number}.csv", **ends)
        assert (row["channel"], row["packet_errors"]) == (f"air+{fading}", 0)
        powers = np.mean(np.abs(np.load(f"{number}.channels.npy").reshape(-1, 2, 2)) ** 2, axis=0)
        ratios.append(powers[:, 1] / powers[:, 0])
    # The cables' crosstalk favours the first column in both runs.
    assert ratios[1] / ratios[0] == pytest.approx([10**-0.6] * 2, rel=0.03)
