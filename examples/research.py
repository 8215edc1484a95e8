"""From an idea for a code to a figure: analysis, simulation, a detector and a radio.

usage: python research.py FOLDER [--quick]

A second run in the same folder resumes the simulations, and scores the same recording.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import stbc
from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

# Hardware needs its own addresses, and a frequency that you may send on.
TX_USRP = "type=stbc_sim,model=b210,attenuation=40"
RX_USRP = "type=stbc_sim,model=b210,attenuation=40,channel=rayleigh"
FREQUENCY = 2.45e9

CLASSICS = ["golden", "alamouti:qam16", "vblast:qam4,hold=2"]  # all 4 bits a slot, in two slots


def eighth_root_code(prime: complex) -> stbc.Scheme:
    """A code over Q(z), with z^8 = 1. As |gamma| = 1, both antennas get the same power."""
    algebra = stbc.codes.CyclicAlgebra.cyclotomic(8, 5, gamma=prime / prime.conjugate())
    z = algebra.generator
    return stbc.scheme(stbc.Code(algebra.basis([1, 1j, z, 1j * z]), name="Ours"), "qam4")


def best_code() -> stbc.Scheme:
    gains = {}
    for prime in 2 + 1j, 3 + 2j, 4 + 1j, 5 + 2j:
        gains[prime] = stbc.analyse(eighth_root_code(prime))["coding_gain_db"]
        print(f"gamma from {prime:.0f}: coding gain {gains[prime]:.2f} dB")
    print(f"the Golden code: coding gain {stbc.analyse('golden')['coding_gain_db']:.2f} dB")
    return eighth_root_code(max(gains, key=gains.__getitem__))


class BitFlipping:
    """For 4-QAM: starts at the MMSE estimate, and flips the best bit while that helps."""

    def __init__(self, scheme: stbc.Scheme) -> None:
        all_zeros = scheme.encode(np.zeros((1, scheme.n_bits), int))
        self.basis = (scheme.encode(np.eye(scheme.n_bits, dtype=int)) - all_zeros) / 2

    def decode(self, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray) -> np.ndarray:
        size, blocks = len(self.basis), np.arange(len(y))
        h = np.repeat(h, len(y) // len(h), axis=0)
        columns = (h[:, None] @ self.basis).reshape(len(y), size, -1)
        gram = (columns.conj() @ columns.swapaxes(1, 2)).real
        matched = (columns.conj() @ y.reshape(len(y), -1, 1)).real
        loaded = gram + np.mean(noise_var) / 2 * np.eye(size)
        signs = np.where(np.linalg.solve(loaded, matched) > 0, 1.0, -1.0)
        for _ in range(size):
            changes = (signs * (matched - gram @ signs))[..., 0] + gram.diagonal(0, 1, 2)
            best = changes.argmin(axis=1)
            signs[blocks, best, 0] *= np.where(changes[blocks, best] < 0, -1, 1)
        return signs[..., 0] > 0


def simulated(ours: stbc.Scheme, folder: Path, quick: bool) -> Rows:
    snr = "10:10:30" if quick else "10:2.5:35"
    run = {"method": "importance", "precision": 0.2 if quick else 0.05}
    rows = stbc.simulate([ours, *CLASSICS], snr, "ml", output=folder / "codes.csv", **run)
    return rows + stbc.simulate(ours, snr, BitFlipping, output=folder / "detector.csv", **run)


def measured(ours: stbc.Scheme, folder: Path, quick: bool) -> Rows:
    """A detector in Python may be too slow for a radio, so it works on the recording."""
    schemes, recording = [ours, *CLASSICS], folder / "air.sigmf-meta"
    if not recording.exists():
        stbc.measure(
            schemes,
            tx_usrp=TX_USRP,
            rx_usrp=RX_USRP,
            frequency=FREQUENCY,
            levels="-16:4:-4",
            packets=20 if quick else 600,
            packet_bytes=100,
            output=folder / "air.csv",
            record=recording,
        )
    rows = stbc.measure(schemes, ["ml", BitFlipping], iq=recording)
    return [row for row in rows if row["detector"] == "ml" or row["scheme"] == str(ours)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the results")
    parser.add_argument("--quick", action="store_true", help="count far fewer errors")
    folder, quick = vars(parser.parse_args()).values()
    folder.mkdir(parents=True, exist_ok=True)

    ours = best_code()
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    panels = {"Known Rayleigh channel": simulated, "Through simulated B210s": measured}
    for axes, (title, run) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        # One order of curves gives both panels the same colours.
        rows = sorted(run(ours, folder, quick), key=lambda row: (row["scheme"], row["detector"]))
        stbc.plot(rows, ax=axes).set_title(title)
    figure.savefig(folder / "research.png", dpi=100)
    print(f"wrote {folder / 'research.png'}")


if __name__ == "__main__":
    main()
