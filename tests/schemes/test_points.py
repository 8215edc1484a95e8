"""PSK, hexagonal sets and a user's points, against a search of all words in NumPy."""

import pickle

import numpy as np
import pytest
import scipy.io
from air import delivered, over_the_air, receive
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.codes.constellations import NAMED
from gnuradio.stbc.phy import Receiver, Transmitter
from reference import all_bits, assert_least_metric, assert_rate, gaussian, max_log_llr, transmit
from scipy import integrate

OWN = np.array([0, 1 + 0.5j, -2, 3j])  # its mean is not zero
SCHEMES = [
    ("golden", "psk8"),
    ("silver", "hex8"),
    ("alamouti", "hex64"),
    ("ciod_4", "psk8"),
    ("h3", "psk16"),
    ("vblast_1", "psk256"),
    ("a2", "psk2"),
    ("golden", OWN),
    ("alamouti", "psk8,hold=2"),
]


def points_of(alphabet):
    scheme = stbc.scheme("vblast_1", alphabet)
    return scheme.encode(all_bits(scheme.n_bits)).ravel() / scheme.scale


def neighbours_of(points):
    distances = np.abs(points[:, None] - points) + 1e9 * np.eye(len(points))
    return np.argwhere(distances < 1.001 * distances.min()), distances.min()


@pytest.mark.parametrize(("code", "alphabet"), SCHEMES, ids=str)
@pytest.mark.parametrize("snr", [0, 12, 30])
def test_decisions_and_llrs_are_exact(code, alphabet, snr, rng):
    scheme = stbc.scheme(code, alphabet)
    assert np.mean(
        np.abs(scheme.encode(all_bits(scheme.n_bits))) ** 2
    ) * scheme.n_tx == pytest.approx(1, rel=1e-5)
    _, y, h, noise = transmit(rng, scheme, 24, snr, h=gaussian(rng, 8, 2, scheme.n_tx))
    prior = rng.normal(0, 4, (24, scheme.n_bits))
    prior[::3, 0], prior[1::3, -1] = np.inf, -np.inf
    for name, clip in (("ml", np.inf), ("exhaustive", np.inf), ("sphere,clip=3", 3)):
        made = stbc.detector(scheme, name)
        assert_least_metric(scheme, made.decode(y, h, noise), y, h)
        for known in (None, prior):
            exact = np.clip(max_log_llr(scheme, y, h, noise, known), -clip, clip)
            assert made.llr(y, h, noise, known) == pytest.approx(exact, rel=1e-3, abs=5e-3)


def test_the_points_of_qam_give_the_lattice_detectors_answers(rng):
    for code in ("golden:qam16", "sr:qam4", "perfect3:qam4"):
        name, alphabet = code.split(":")
        lattice, own = stbc.scheme(code), stbc.scheme(name, points_of(alphabet))
        bits, *seen = transmit(rng, lattice, 300, 10, lattice.min_rx)
        assert own.encode(bits) == pytest.approx(lattice.encode(bits), abs=1e-5)
        assert np.array_equal(
            stbc.detector(own).decode(*seen), stbc.detector(lattice).decode(*seen)
        )


@pytest.mark.parametrize("noise", [0, 1e-30, 1, 1e30])
def test_awkward_channels_spoil_no_other_block(noise, rng):
    scheme = stbc.scheme("golden:hex8")
    bits, _, h, _ = transmit(rng, scheme, 8, 0)
    h[1], h[2, :, 1], h[3, 0, 0] = 0, h[2, :, 0], np.nan
    h[4] *= 1e-15
    h[5] *= 1e15
    y = h @ scheme.encode(bits)
    y[6] = np.inf
    found = stbc.detector(scheme).detect(y, h, noise)
    assert np.flatnonzero(found.over_budget).tolist() == [3, 6]
    assert np.array_equal(found.bits[[0, 4, 5, 7]], bits[[0, 4, 5, 7]])
    assert np.isfinite(stbc.detector(scheme).llr(y, h, noise or 1)).all()


def test_a_search_that_is_cut_short_says_so_and_claims_little(rng):
    scheme = stbc.scheme("sr:psk16")
    _, *seen = transmit(rng, scheme, 50, 5)
    made = stbc.detector(scheme, "ml,budget=10")
    found = made.detect(*seen)
    assert found.over_budget.all()
    assert found.nodes.max() == 10
    assert np.abs(made.llr(*seen)).max() <= 4


def test_psk_has_the_closed_form_error_rate():
    """Craig's form for Alamouti's code, whose two symbols meet one fade."""
    angles, gains = np.linspace(1e-6, 7 * np.pi / 8, 2001), np.geomspace(1e-6, 40, 2001)
    exponents = np.outer(gains * 10**1.6 / 2, (np.sin(np.pi / 8) / np.sin(angles)) ** 2)
    symbol = integrate.simpson(np.exp(-exponents), x=angles) / np.pi
    exact = integrate.simpson((1 - (1 - symbol) ** 2) * gains * np.exp(-gains), x=gains)
    (row,) = stbc.simulate("alamouti:psk8", 16, rx=1, errors=5000)
    assert_rate(row["block_errors"], row["blocks"], exact)


@pytest.mark.parametrize("name", [name for name in NAMED if name.startswith("psk")])
def test_psk_is_gray_labelled(name):
    points = points_of(name)
    assert np.abs(points) == pytest.approx(1, rel=1e-5)
    assert {int(a ^ b).bit_count() for a, b in neighbours_of(points)[0]} == {1}


@pytest.mark.parametrize(
    ("count", "energy"), [(4, 2), (8, 4.3125), (16, 8.75), (32, 17.59), (64, 35.25)]
)
def test_hexagonal_sets_have_the_least_known_energy(count, energy):
    points = points_of(f"hex{count}")
    pairs, spacing = neighbours_of(points)
    assert (np.mean(np.abs(points) ** 2), spacing) == pytest.approx((energy, 2), abs=0.005)
    assert np.mean([int(a ^ b).bit_count() for a, b in pairs]) < 1.9


def test_the_points_on_the_air_never_change():
    every = np.concatenate([points_of(name) for name in NAMED])
    assert every @ np.arange(len(every)) ** 1.5 == pytest.approx(-71585 - 272338j, rel=1e-4)
    assert str(stbc.scheme("golden", OWN)) == "golden:points_7ad53eb"


def test_a_code_takes_complex_symbols_however_its_basis_lists_them(rng):
    bits = rng.integers(0, 2, (5, 27))
    plain = stbc.scheme("perfect3:hex8").encode(bits)
    assert stbc.scheme("perfect3_hex:hex8").encode(bits) == pytest.approx(plain, abs=1e-6)
    basis = stbc.scheme("perfect3").code.basis
    stacked = np.concatenate([basis[0::2], basis[1::2]])
    assert stbc.scheme(stacked, "hex8").encode(bits) == pytest.approx(plain, abs=1e-6)
    first, second = stbc.scheme("bhv:psk8").modulation.basis[:2]
    assert (first[0, 0], second[0, 0]) == pytest.approx((1, 1j))


@pytest.mark.parametrize(
    "name", ["zf", "mmse+zf", "dfe", "stack", "kbest", "ep", "mmse+lll+dfe", "ar+zf"]
)
def test_a_lattice_detector_refuses_by_name(name):
    with pytest.raises(ValueError, match=r"needs a lattice alphabet.*golden:psk8") as caught:
        stbc.detector("golden:psk8", name)
    assert f"detector {name} " in str(caught.value)


@pytest.mark.parametrize(
    ("code", "alphabet", "message"),
    [
        ("golden", "psk6", "psk8"),
        ("golden", "psk8/qam4", "alternate"),
        ("a4_sph", "psk4", "shaping"),
        ("gcrs_4_2", "psk4", "qam4, qam16"),
        ("golden", [1, -1, 1j], "power of two"),
        ("golden", [1, -1, 1j, 1], "points 1 and 4"),
        ("golden", [1, np.nan], "largest point"),
        ("golden", [[1, 2], [3, 4]], "flat list"),
        ("golden", {1: 1, 2: -1}, "labels must be 0 to 1"),
        ("golden:absent.csv", None, "file of points"),
        ("golden:points_0000000", None, "give their file"),
        (np.eye(3)[:, None], "psk8", "3 real symbols"),
    ],
)
def test_bad_alphabets_are_explained(code, alphabet, message):
    with pytest.raises(ValueError, match=message):
        stbc.scheme(code, alphabet)


def test_points_and_labels_come_in_many_forms(tmp_path):
    scheme, order = stbc.scheme("golden", OWN), [2, 0, 3, 1]
    mixed = OWN[order]
    assert stbc.scheme("golden", dict(zip(order, 5 * mixed, strict=True))) == scheme
    assert stbc.scheme("golden", {f"{k:02b}": OWN[k] for k in order}) == scheme
    assert pickle.loads(pickle.dumps(scheme)) == scheme == stbc.scheme(str(scheme))
    np.save(tmp_path / "a.npy", OWN)
    np.save(tmp_path / "b.npy", OWN.view(float).reshape(4, 2))
    np.savez(tmp_path / "c.npz", points=mixed, labels=order)
    scipy.io.savemat(tmp_path / "d.mat", {"const": mixed, "bits": all_bits(2)[order].astype(float)})
    scipy.io.savemat(tmp_path / "e.mat", {"const": OWN, "M": 4})
    np.savetxt(tmp_path / "f.txt", OWN)
    np.savetxt(tmp_path / "g.csv", np.c_[mixed.real, mixed.imag, order], delimiter=",")
    texts = {
        "h.csv": "label,re,im\n10,-2,0\n0,0,0\n11,0,3\n1,1,0.5\n",
        "i.csv": "\ufeffI;Q;Bits\r\n0;0;00\r\n1;0,5;01\r\n-2;0;10\r\n0;3;11\r\n",
        "j.m": "points = [0, 1+0.5i, -2, 3i];\n",
        "k.json": "[[0, 0], [1, 0.5], [-2, 0], [0, 3]]",
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text.encode())
    for path in tmp_path.iterdir():
        assert stbc.scheme(f"golden:{path}") == stbc.scheme("golden", path) == scheme, path.name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("re,im,symbol\n1,0,1\n-1,0,0\n", "column symbol; call it label"),
        ("label,re\n0,1\n1,-1\n", "columns are 'label,re'"),
        ("# polar\namplitude;phase\n1;0\n1;180\n", "call them re, im"),
    ],
)
def test_columns_that_could_mean_something_else_are_refused(text, message, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        stbc.scheme("golden", tmp_path / "p.csv")


@pytest.mark.parametrize("fec", ["none", "1/2", "ldpc:1/2"])
def test_every_alphabet_goes_on_the_air(fec, rng):
    own_code = stbc.Code(stbc.scheme("silver").code.basis[::-1], name="Mine")
    own = [stbc.scheme("golden_p13", OWN), stbc.scheme(own_code, OWN[::-1])]
    chosen = [*(stbc.scheme("alamouti", name) for name in NAMED), *own]
    transmitter, payloads = Transmitter(2), [rng.bytes(100) for _ in chosen]
    samples = np.hstack(
        [transmitter.burst(p, s, fec) for p, s in zip(payloads, chosen, strict=True)]
    )
    received = over_the_air(rng, samples, 60)
    receiver = Receiver(2, codes=own)
    reports = receiver.push(received) + receiver.finish()
    assert delivered(reports) == payloads
    assert [report.scheme for report in reports] == [*map(str, chosen)]
    assert all("own points" in report.reason for report in receive(received)[-2:])


def test_every_command_that_receives_is_given_its_own_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("b.npy", stbc.scheme("silver").code.basis[::-1])
    np.save("p.npy", OWN)
    own, data = ["--scheme", "b.npy:p.npy,name=Mine"], bytes(range(250))
    (tmp_path / "in").write_bytes(data)
    command("loopback", "in", "-o", "out", "--snr", 40, *own)
    command("tx", "in", "--iq", "sent", *own)
    command("rx", "--iq", "sent", "-o", "again", "--code", own[1])
    assert (tmp_path / "out").read_bytes() == (tmp_path / "again").read_bytes() == data
    assert "| 0.0% |" in command("bench", "--snr", 50, "--seconds", 0.05, *own).stdout
    (row,) = stbc.simulate(own[1], 40, packet_bytes=50, max_blocks=500)
    assert (row["scheme"][:12], row["packet_errors"]) == ("Mine:points_", 0)
