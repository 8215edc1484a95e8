"""Finds the LTE cells in a recording, and decodes the broadcast that they send as an Alamouti code.

usage: python lte_broadcast.py FILE,type=cu8 --rate 1.92M [--json] [--channels H.npy]

To bring a waveform of your own, start at `layout` and `soft_bits`: the first states what each
antenna sends, and the second hands tones and channels to a detector. The rest is LTE. One and
two antenna ports have met live cells; four have met only synthetic signals.

The exit status is 0 if a cell was decoded, 1 if none was, and 2 for bad input.

--json prints a list of {cell, duplex, ports, resource_blocks, first_sfn, frames}.

A recording is taken 80 ms at a time, and each frame is decoded alone. A cell is reported if two
frames agree, or if one fits far better than noise can. Once a cell is heard, other offsets are
searched only about once in a second of signal.
"""

import argparse
import binascii
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import stbc
from scipy import fft

RATE, FFT_SIZE, SLOT, HALF_FRAME, FRAME = 1_920_000, 128, 960, 9600, 19200  # in samples
TONES = np.r_[-36:0, 1:37]  # every cell has these, whatever its bandwidth
SYNC = slice(5, 67)  # those of them that carry the synchronisation signals, PSS and SSS
SYMBOLS = np.array([SLOT * (n // 7) + 137 * (n % 7) + 10 for n in range(17)])  # after the prefixes
SYNC_SYMBOLS = {"FDD": SYMBOLS[[5, 6]], "TDD": SYMBOLS[[13, 16]]}  # SSS, PSS
CRC_MASKS = {1: 0, 2: 0xFFFF, 4: 0x5555}  # by the number of antenna ports
RESOURCE_BLOCKS = 6, 15, 25, 50, 75, 100

OFFSETS = np.arange(-104e3, 105e3, 4e3)  # of the carrier, in Hz; TDD's SSS resolves +-2.3 kHz
DRIFTS = np.arange(-160, 161, 16) * 1e-6  # of the sample clock
ECHOES = np.exp(-2j * np.pi * np.outer(TONES, np.arange(-10, 10.5, 0.5)) / FFT_SIZE)  # by delay
MAX_TRIES = 24  # candidates whose broadcast is decoded, in each block


class Candidate(NamedTuple):
    score: float
    cell: int
    duplex: str
    start: float  # of a frame, in samples
    period: float  # of the frames, by the receiver's clock
    offset: float  # Hz


class Frame(NamedTuple):
    time: float  # in frames
    sfn: int  # the system frame number
    ports: int
    resource_blocks: int
    offset: float
    errors: tuple[float, float]  # raw bit error rates, with all ports and with the first alone
    channel: np.ndarray  # (tones, ports)


# The space-time code


def layout(x: np.ndarray) -> np.ndarray:
    """What the ports (rows) send on neighbouring tones (columns), for 1, 2 or 4 symbols."""
    if len(x) == 1:
        return x[None]
    if len(x) == 2:
        return np.array([[x[0], x[1]], [-x[1].conj(), x[0].conj()]])
    word = np.zeros((4, 4), complex)
    word[0::2, :2], word[1::2, 2:] = layout(x[:2]), layout(x[2:])
    return word


@cache
def detector(ports: int) -> stbc.Detector:
    """A code's basis is the word of each real symbol alone. LTE's QPSK sends a 1 as minus."""
    basis = [layout(-unit * symbol) for symbol in np.eye(ports) for unit in (1 + 0j, 1j)]
    code = stbc.Code(basis, citation="3GPP TS 36.211", name=f"LTE_{ports}")
    return stbc.detector(stbc.scheme(code, "qam4"), "ml")


def soft_bits(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    """LLRs (frames, 480), from tones (frames, 240) and channels (frames, 240, ports) in unit noise.

    The code's slots are tones here, and each has a channel of its own. One antenna receives.
    """
    ports = h.shape[-1]
    llr = detector(ports).llr(y.reshape(-1, 1, ports), h.reshape(-1, ports, 1, ports), 1.0)
    return llr.reshape(len(y), -1)


# LTE's sequences


def shift_register(state: Iterable[int], taps: tuple[int, ...], length: int) -> np.ndarray:
    """Its bits, with +1 for a 0 and -1 for a 1."""
    bits = list(state)
    for n in range(length - len(bits)):
        bits.append(sum(bits[n + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits, np.int8)


@cache
def gold_parts() -> np.ndarray:
    """The second register's output for each bit of a seed, and then the first register's."""
    parts = [shift_register(bit, (0, 1, 2, 3), 3520) for bit in np.eye(31, dtype=int).tolist()]
    return np.array([*parts, shift_register([1] + 30 * [0], (0, 3), 3520)])[:, 1600:]


def gold(seed: int) -> np.ndarray:
    return gold_parts()[[*(bit for bit in range(31) if seed >> bit & 1), 31]].prod(axis=0)


def pss(u: int) -> np.ndarray:
    n = np.r_[:31, 32:63]
    return np.exp(-1j * np.pi * (25, 29, 34)[u] * n * (n + 1) / 63)


@cache
def sss(u: int) -> np.ndarray:
    """Of the cells 3 N + u, as (N, a frame's halves, tones)."""
    s, c, z = (shift_register([0, 0, 0, 0, 1], t, 31) for t in [(0, 2), (0, 3), (0, 1, 2, 4)])
    group, n = np.arange(168), np.arange(31)
    q = (group + group // 30 * (group // 30 + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    a = np.stack([m % 31, (m + m // 31 + 1) % 31], axis=1)[..., None]
    even = s[(n + a) % 31] * c[(n + u) % 31]
    odd = s[(n + a[:, ::-1]) % 31] * c[(n + u + 3) % 31] * z[(n + a % 8) % 31]
    return np.stack([even, odd], axis=-1).reshape(168, 2, 62).astype(complex)


@cache
def pilots(cell: int, port: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The symbols, tones and values of a port's pilots, while even a TDD cell is sure to send."""
    symbols, tones, values = [], [], []
    for n, symbol in enumerate([0, 4, 7, 11, 14] if port < 2 else [1, 8]):
        slot, place = divmod(symbol, 7)
        signs = gold((1024 * (7 * (slot + 1) + place + 1) + 1) * (2 * cell + 1))
        symbols.append(np.full(12, symbol))
        tones.append(np.arange((3 * (n + port) + cell) % 6, 72, 6))
        values.append((signs[208:232:2] + 1j * signs[209:232:2]) / 2**0.5)
    return np.concatenate(symbols), np.concatenate(tones), np.concatenate(values)


# Finding cells


def demodulate(x: np.ndarray, starts: np.ndarray, offset: float) -> np.ndarray:
    """The tones (..., 72) of the symbols at `starts`, which may lie between samples or outside."""
    first = np.rint(starts).astype(int)[..., None] - 4  # in the middle of the prefix
    n, turn = np.arange(FFT_SIZE), -2j * np.pi * offset / RATE
    samples = x.take(first + n, mode="clip") * ((first + n >= 0) & (first + n < len(x)))
    delay = np.exp(2j * np.pi * TONES * (starts[..., None] - first) / FFT_SIZE)
    return fft.fft(samples * np.exp(turn * n))[..., TONES] * np.exp(turn * first) * delay


def pss_peaks(x: np.ndarray, offsets: Iterable[float]) -> Iterator[tuple[int, float, np.ndarray]]:
    """For each u and offset, the times of the three strongest trains of PSS."""
    x = (x / np.std(x)).astype(np.complex64)
    size, halves = fft.next_fast_len(len(x) + FFT_SIZE), np.arange(-(-len(x) // HALF_FRAME))
    spectrum = fft.fft(x, size)
    # A nearby phone's bursts would outweigh the cell, so each window counts as one.
    weight = 1 / (np.convolve(abs(x) ** 2, np.ones(FFT_SIZE, np.float32))[FFT_SIZE - 1 :] + 0.01)
    trains = halves * HALF_FRAME + np.outer(DRIFTS, halves - halves.mean()) * HALF_FRAME
    margin = FFT_SIZE  # more than any drift
    match = np.zeros(len(halves) * HALF_FRAME + 2 * margin, np.float32)
    rows = np.rint(trains + margin).astype(int).tolist()
    for u in range(3):
        wave = np.exp(2j * np.pi * np.outer(range(FFT_SIZE), TONES[SYNC]) / FFT_SIZE) @ pss(u)
        matched = fft.fft(wave.astype(np.complex64), size).conj()
        for offset in offsets:
            correlation = fft.ifft(np.roll(spectrum, -round(offset / RATE * size)) * matched)
            match[margin : margin + len(x)] = abs(correlation[: len(x)]) ** 2 * weight
            sums = np.array([sum(match[n : n + HALF_FRAME] for n in row) for row in rows])
            best = sums.max(axis=0)
            for _ in range(3):
                peak = best.argmax()
                yield u, offset, peak + trains[sums[:, peak].argmax()]
                best[max(peak - 8, 0) : peak + 9] = 0


def candidates(x: np.ndarray, offsets: Iterable[float]) -> Iterator[Candidate]:
    """The SSS names the cell, and tells a PSS from its ghosts at other times and offsets."""
    smoothing = np.sinc(np.subtract.outer(TONES[SYNC], TONES[SYNC]) * 8 / FFT_SIZE)
    for u, offset, times in pss_peaks(x, offsets):
        channel = demodulate(x, times, offset)[:, SYNC] * pss(u).conj() @ smoothing
        for duplex, (at_sss, at_pss) in SYNC_SYMBOLS.items():
            heard = demodulate(x, times + at_sss - at_pss, offset)[:, SYNC] * channel.conj()
            heard /= np.linalg.norm(heard, axis=1, keepdims=True) + 1e-300
            halves = np.array([heard[0::2].sum(axis=0), heard[1::2].sum(axis=0)])
            sums = sss(u).reshape(168, -1) @ np.stack([halves.ravel(), halves[::-1].ravel()], 1)
            for index in np.argsort(abs(sums), axis=None)[-2:]:
                group, half = divmod(int(index), 2)
                score = abs(sums[group, half]) / (np.linalg.norm(halves) or 1)
                if score > 3.3:  # noise gives about 1, and a clear cell 11
                    rest = np.angle(sums[group, half]) / (2 * np.pi) * RATE / (at_sss - at_pss)
                    start, period = times[half] - at_pss, 2 * (times[1] - times[0])
                    yield Candidate(score, 3 * group + u, duplex, start, period, offset + rest)


# Decoding the broadcast


def at_pilots(grid: np.ndarray, cell: int, port: int) -> np.ndarray:
    """From `grid` (frames, symbols, tones) to the noisy channel (frames, pilots)."""
    symbols, tones, values = pilots(cell, port)
    return grid[:, symbols, tones] / values


def remaining_offset(grid: np.ndarray, cell: int) -> float:
    """That at which the pilots show the clearest echo. The SSS errs where cells share a PSS."""
    offsets, power = np.arange(-2500, 2501, 20), 0
    for port in 0, 1:
        symbols, tones, _ = pilots(cell, port)
        turns = np.exp(-2j * np.pi * np.outer(offsets, SYMBOLS[symbols[::12]]) / RATE)
        seen = at_pilots(grid, cell, port)[..., None] * ECHOES[tones].conj()
        echoes = seen.reshape(len(grid), 5, 12, -1).sum(axis=2)  # (frames, symbols, delays)
        power = power + np.sum(abs(turns @ echoes) ** 2, axis=0)
    return offsets[np.max(power, axis=1).argmax()]


def estimate(grid: np.ndarray, cell: int, port: int) -> np.ndarray:
    """A port's channel all over a `grid` in unit noise.

    This is a Wiener filter for the delays that the pilots show, and for 150 Hz of Doppler shift.
    """
    symbols, tones, _ = pilots(cell, port)
    seen = at_pilots(grid, cell, port)
    profile = np.mean(abs(seen @ ECHOES[tones].conj()) ** 2, axis=0) / len(tones)
    profile = np.maximum(profile - 1.3, 0.01)  # noise alone gives 1
    profile *= max(np.mean(abs(seen) ** 2) - 1, profile.max() / len(tones)) / profile.sum()
    in_time = np.sinc(2 * 150 / RATE * np.subtract.outer(SYMBOLS, SYMBOLS[symbols]))
    covariance = in_time[:, None] * ((ECHOES * profile) @ ECHOES[tones].conj().T)
    weights = np.linalg.solve(covariance[symbols, tones] + np.eye(len(tones)), seen.T)
    return np.tensordot(weights, covariance, (0, 2))


def viterbi(llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From LLRs (words, 480) to the 40 bits of each word, and the 480 signs that those give."""
    columns = [int(f"{n:05b}"[::-1], 2) for n in [*range(16, 32), *range(16)]]
    order = np.array([n - 24 for column in columns for n in (column, column + 32) if n >= 24])
    registers = np.arange(128)  # the newest bit is the highest
    signs = np.array(
        [[(r & g).bit_count() % 2 * 2 - 1 for g in (0o133, 0o171, 0o165)] for r in range(128)]
    )
    streams = llr.reshape(-1, 4, 3, 40).sum(axis=1)[..., np.argsort(order)]
    branches = streams.transpose(2, 0, 1) @ signs.T
    # The code bites its tail, so go round three times and keep the middle.
    metrics, choices = np.zeros((len(llr), 64)), []
    for step in range(120):
        paths = metrics[:, registers % 64] + branches[step % 40]
        choices.append(paths[:, 1::2] > paths[:, 0::2])
        metrics = np.maximum(paths[:, 1::2], paths[:, 0::2])
    state, path = metrics.argmax(axis=1), []
    for choice in choices[:39:-1]:
        path.append(2 * state + choice[np.arange(len(llr)), state])
        state = path[-1] % 64
    middle = np.array(path[:39:-1]).T
    return middle >> 6, np.tile(signs[middle[:, order]].swapaxes(1, 2).reshape(-1, 120), 4)


def decode(x: np.ndarray, found: Candidate) -> list[Frame]:
    """The frames that pass their CRC and agree with each other. Times count from `x[0]`."""
    starts = found.start + found.period * np.arange(-2, len(x) // FRAME + 1)
    starts = starts[(starts > -SYMBOLS[0]) & (starts + SYMBOLS[11] <= len(x) + 10)]
    if not len(starts):
        return []
    times = starts[:, None] + SYMBOLS * found.period / FRAME
    offset = found.offset + remaining_offset(demodulate(x, times, found.offset), found.cell)
    grid = demodulate(x, times, offset)
    seen = np.array([at_pilots(grid, found.cell, port) for port in (0, 1)])
    change = seen[..., :24] - seen[..., 24:48]  # the same tones, a slot later
    noise = np.sqrt(np.mean(abs(change) ** 2) / 2 + 1e-4 * np.mean(abs(seen) ** 2)) or 1.0
    channels = np.stack([estimate(grid / noise, found.cell, port) for port in range(4)], axis=-1)

    is_broadcast = np.zeros(grid.shape[1:], bool)
    is_broadcast[7:11] = True
    is_broadcast[7:9, found.cell % 3 :: 3] = False
    y, h = grid[:, is_broadcast] / noise, channels[:, is_broadcast]
    scrambling = gold(found.cell).reshape(4, 480)  # a quarter for each of four frames
    without_others = soft_bits(y, h[..., :1])
    passed, trust = defaultdict(list), Counter()
    for ports, mask in CRC_MASKS.items():
        llr = (soft_bits(y, h[..., :ports])[:, None] * scrambling).reshape(-1, 480)
        for index, (bits, signs) in enumerate(zip(*viterbi(llr), strict=True)):
            n, quarter = divmod(index, 4)
            word = np.packbits(bits).tobytes()
            mib, crc = int.from_bytes(word[:3], "big"), int.from_bytes(word[3:], "big")
            if binascii.crc_hqx(word[:3], 0) ^ mask != crc or not 0 < mib < 6 << 21:
                continue
            sfn, blocks = 4 * (mib >> 10 & 255) + quarter, RESOURCE_BLOCKS[mib >> 21]
            soft = signs * [llr[index], without_others[n] * scrambling[quarter]]
            errors = tuple(np.mean(1 - np.sign(soft), axis=1) / 2)
            channel = channels[n, 8, :, :ports] * noise
            story = ports, mib >> 18, (sfn - n) % 1024
            passed[story].append(
                Frame(starts[n] / FRAME, sfn, ports, blocks, offset, errors, channel)
            )
            # One word of noise in 65,536 passes the CRC, and fits its LLRs by about 7 standard
            # deviations. So a cell needs two frames that agree, or one that fits far better.
            trust[story] += 1 + (soft[0].sum() > 9 * np.linalg.norm(soft[0]))
    return next((passed[story] for story, count in trust.most_common(1) if count >= 2), [])


def receive(blocks: Iterable[tuple[float, np.ndarray]]) -> dict[tuple[int, str], list[Frame]]:
    """The frames of each (cell, duplex), the strongest cell first.

    Every block is synchronised anew. All offsets are searched about once a second, and whenever
    the block before gave nothing.
    """
    cells: dict[tuple[int, str], list[Frame]] = {}
    offsets: list[float] = []
    for index, (time, x) in enumerate(blocks):
        wide = not offsets or index % 12 == 0
        found = sorted(candidates(x, OFFSETS if wide else offsets)) if x.any() else []
        heard: dict[tuple[int, str], list[Frame]] = defaultdict(list)
        tries: Counter[tuple[int, str]] = Counter()
        while found and tries.total() < MAX_TRIES:
            candidate = found.pop()
            key = candidate.cell, candidate.duplex
            if tries[key] < 3 and len(heard[key]) < len(x) // FRAME:
                tries[key] += 1
                heard[key] = max(heard[key], decode(x, candidate), key=len)
        for key, frames in heard.items():
            for frame in frames:
                earlier = cells.setdefault(key, [])
                if not earlier or time + frame.time > earlier[-1].time + 0.5:  # blocks overlap
                    earlier.append(frame._replace(time=time + frame.time))
        offsets = sorted({round(frames[0].offset, -3) for frames in heard.values() if frames})
    power = {key: sum(np.sum(abs(f.channel) ** 2) for f in cells[key]) for key in cells}
    return {key: cells[key] for key in sorted(cells, key=power.__getitem__, reverse=True)}


# Files


def first_antenna(recording: str, rate: float) -> Iterator[np.ndarray]:
    for index, chunk in enumerate(stbc.io.read_iq(recording, rate)):
        if index == 0 and len(chunk) > 1:
            print("only the first antenna is used", file=sys.stderr)
        yield chunk[0]


def cleaned(x: np.ndarray, rate: float) -> np.ndarray:
    """The middle 1.4 MHz at LTE's rate, without the receiver's DC and its spurious tones."""
    size, bins = round(len(x) * RATE / rate), round(len(x) * 1e3 / rate)  # bins in a kHz
    kept = np.arange(-700 * bins, 700 * bins).reshape(-1, bins)
    x = x.astype(complex)
    bands = fft.fft(x - x.mean(), norm="forward", overwrite_x=True)[kept]
    power = np.mean(abs(bands) ** 2, axis=1)
    bands[power > 6 * np.quantile(power[200:-200], 0.9)] = 0  # an idle cell's pilots stay below
    spectrum = np.zeros(size, complex)
    spectrum[kept] = bands
    return fft.ifft(spectrum, norm="forward")


def in_blocks(chunks: Iterable[np.ndarray], rate: float) -> Iterator[tuple[float, np.ndarray]]:
    """Blocks of about 80 ms, which overlap by 4 ms, each with its time in frames."""
    held, time, step = [np.zeros(0, np.complex64)], 0.0, round(0.076 * rate)
    for chunk in chunks:
        if not np.isfinite(chunk).all():
            raise ValueError("the recording holds NaN or infinity; is its ,type= right?")
        held.append(chunk)
        while sum(map(len, held)) > 0.12 * rate:
            x = np.concatenate(held)
            yield time, cleaned(x[: round(0.08 * rate)], rate)
            held, time = [x[step:]], time + 100 * step / rate
    if len(x := np.concatenate(held)) < round(0.01 * rate):
        raise ValueError(f"the recording has {len(x)} samples, less than a frame of 10 ms")
    yield time, cleaned(x, rate)


def check_output(path: Path, recording: str) -> None:
    """Only channels may be replaced, and not even those if they are the input."""
    if path.suffix != ".npy" or not path.parent.is_dir():
        raise ValueError(f"--channels needs a .npy file in a folder that exists, got {path}")
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    parts = recording.split(",")  # commas part files and options, but a name may have some too
    names = [Path(",".join(parts[a:b])) for a, b in combinations(range(len(parts) + 1), 2)]
    if any(name.exists() and name.samefile(path) for name in names):
        raise ValueError(f"{path} is the input, and would be overwritten")
    try:
        shape = np.lib.format.open_memmap(path, "r").shape if path.is_file() else ()
    except ValueError:
        shape = ()
    if shape[1:] not in [(len(TONES), 1, ports) for ports in CRC_MASKS]:
        raise ValueError(f"{path} holds something other than channels, and would be overwritten")


def hertz(text: str) -> float:
    number, prefix = (text[:-1], text[-1]) if text.endswith(("k", "M", "G")) else (text, "")
    if not RATE <= (value := float(number) * {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}[prefix]) <= 1e9:
        raise argparse.ArgumentTypeError(f"must be from 1.92M to 1G, got {text}")
    return value


def summary(cell: int, duplex: str, frames: list[Frame]) -> dict[str, int | str]:
    first = frames[0]
    facts = {"ports": first.ports, "resource_blocks": first.resource_blocks, "first_sfn": first.sfn}
    return {"cell": cell, "duplex": duplex, **facts, "frames": len(frames)}


def describe(cell: int, duplex: str, frames: list[Frame]) -> str:
    first = frames[0]
    both, alone = np.mean([frame.errors for frame in frames], axis=0)
    text = (
        f"cell {cell}: {duplex}, {first.ports} port{'s' * (first.ports > 1)}, "
        f"{first.resource_blocks} resource blocks, {first.offset / 1e3:+.1f} kHz off, "
        f"{len(frames)} frame{'s' * (len(frames) > 1)} from number {first.sfn}\n"
        f"  raw bit error rate {both:.3f}"
    )
    if first.ports == 1:
        return f"{text}; there is no second antenna"
    power = abs(channels_of(frames).reshape(-1, first.ports)) ** 2
    fades = [10 * np.log10(p.mean() / np.quantile(p, 0.1)) for p in (power.sum(1), power[:, 0])]
    return (
        f"{text} with all antennas, {alone:.3f} if all but the first are ignored\n"
        f"  a tenth of the tones fade by {fades[0]:.1f} dB or more with all antennas, "
        f"by {fades[1]:.1f} dB from the first"
    )


def channels_of(frames: list[Frame]) -> np.ndarray:
    """As `stbc sim --channel` takes them: (frames, tones, 1, ports), of mean power 1."""
    h = np.stack([frame.channel for frame in frames if frame.ports == frames[0].ports])
    return (h / np.sqrt(np.mean(abs(h) ** 2)))[:, :, None].astype(np.complex64)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", help="SigMF, WAV or bare samples, such as cell.bin,type=cu8")
    parser.add_argument("--rate", type=hertz, required=True, help="samples a second, from 1.92M")
    parser.add_argument("--json", action="store_true", help="print only a list of the cells")
    parser.add_argument(
        "--channels", type=Path, metavar="H.npy", help="save the strongest cell's channels"
    )
    args = parser.parse_args()
    try:
        if args.channels:
            check_output(args.channels, args.recording)
        cells = receive(in_blocks(first_antenna(args.recording, args.rate), args.rate))
        if args.channels and cells:
            np.save(args.channels, channels_of(next(iter(cells.values()))))
    except (ValueError, OSError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
    if args.json:
        print(json.dumps([summary(*key, frames) for key, frames in cells.items()]))
    elif cells:
        print("\n".join(describe(*key, frames) for key, frames in cells.items()))
    if not cells:
        print("no LTE cell within 100 kHz; check the frequency, rate and type", file=sys.stderr)
    return 0 if cells else 1


if __name__ == "__main__":
    sys.exit(main())
