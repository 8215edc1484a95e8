"""Times each hot kernel with AVX-512 and with AVX2 forced, in interleaved runs.

Its figures are in docs/measured/instruction-sets.csv.
"""

from collections.abc import Callable

import numpy as np
from gnuradio import stbc
from gnuradio.stbc import _kernels
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from ml_against_itpp import CASES
from workload import Timer, draw_blocks, median_ratio, seconds_of

Work = Callable[[], object]


def detecting(name: str, text: str, snr_db: float, per_channel: int, method: str) -> Work:
    scheme = stbc.scheme(name)
    seen = draw_blocks(scheme, snr_db, 8192 if scheme.code.rank <= 16 else 2048, per_channel)
    work = getattr(stbc.detector(scheme, text), method)
    return lambda: work(*seen)


def decoding(name: str) -> Work:
    code = stbc.outer_code(name)
    llr = np.random.default_rng(1).normal(0, 3, (100, code.n)).astype(np.float32)
    return lambda: code.decode(llr)


def receiving(name: str, fec: str, snr_db: float, midamble: int = 0) -> Work:
    n_tx, rng = stbc.scheme(name).n_tx, np.random.default_rng(1)
    transmitter, receiver = Transmitter(n_tx, name, fec, midamble=midamble), Receiver(2)
    channel = Channel(n_tx=n_tx, profile=[4, 2, 1], snr_db=snr_db, signal_power=LINK_POWER)
    bursts = []
    for _ in range(40):
        channel.refade()
        bursts.append(channel.process(transmitter.burst(rng.bytes(1500))))
    samples = np.hstack(bursts)
    return lambda: receiver.push(samples)


def workloads() -> dict[str, Work]:
    works = {
        f"`ml`, `{name}`, {per_channel} per channel": detecting(
            name, "ml", snr, per_channel, "decode"
        )
        for name, snr, _ in CASES
        for per_channel in (32, 1)
    }
    for text in "stack", "mmse+ar+zf", "mmse+lll+zf":
        works[f"`{text}`, `golden:qam16`"] = detecting("golden:qam16", text, 23, 32, "decode")
    for name, text in [
        ("golden:qam4", "ml"),
        ("golden:qam16", "ml"),
        ("a4:qam4", "ml"),
        *(("a4:qam16", text) for text in ("mmse+zf", "ep", "mmse+kbest")),
    ]:
        works[f"LLRs of `{text}`, `{name}`"] = detecting(name, text, 16, 32, "llr")
    transmitter, channel = Transmitter(4, "a4"), Channel(n_tx=4, profile=[4, 2, 1], snr_db=20)
    burst = transmitter.burst(bytes(16000))
    return works | {
        "`ml`, `gcrs_4_2`": detecting("gcrs_4_2", "ml", 11, 32, "decode"),
        "Viterbi": decoding("1/2"),
        "LDPC": decoding("ldpc:1/2,iterations=10"),
        "Receiver, `golden:qam4`": receiving("golden", "none", 25),
        "Receiver, `a4:qam4`": receiving("a4", "none", 25),
        "Receiver, `golden:qam16`, 1/2, iterating": receiving("golden:qam16", "1/2", 12),
        "Receiver, `golden:qam4`, midambles": receiving("golden", "none", 25, 16),
        "Transmitter": lambda: transmitter.burst(bytes(16000)),
        "Channel": lambda: channel.process(burst),
        "Simulator": lambda: stbc.simulate(
            "golden", 14, errors=10**9, max_blocks=200_000, workers=1
        ),
    }


def timer(work: Work, instruction_set: str) -> Timer:
    def seconds() -> float:
        _kernels.use_instruction_set(instruction_set)
        return seconds_of(work)

    return seconds


def main() -> None:
    if "AVX512" not in _kernels.instruction_sets():
        raise SystemExit("this needs a processor with AVX-512")
    print("| Kernel | With AVX2, of its speed with AVX-512 |\n|---|---|")
    for label, work in workloads().items():
        share = median_ratio(timer(work, "AVX512"), timer(work, "AVX2"), runs=11)
        print(f"| {label} | {share:.0%} |", flush=True)


if __name__ == "__main__":
    main()
