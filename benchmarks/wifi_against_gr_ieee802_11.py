"""Legacy 802.11 frames beside gr-ieee802-11: each decodes the other's; sensitivity; and speed.

    python benchmarks/wifi_against_gr_ieee802_11.py FOLDER [exchange|noise|multipath|captures|speed]

`ieee802_11` must be importable, and so must the `wifi_phy_hier` that GRC makes of its example.
The folder holds the captures of `wifi_sensitivity.py`. Both receivers get the same samples. The
exit status is 1 if a clean frame is lost, or if ours is behind anywhere.

In docs/measured/wifi-against-gr-ieee802-11.csv theirs is commit ce70973 of maint-3.10, as a release
build without `volk_profile`. Sensitivity is the SNR in 20 MHz at which nine in ten frames pass.
Synthetic frames have 500 bytes and no carrier offset, and real ones 111 or 138 bytes.

Three things favour theirs. Each cell has the best of its four equalisers and of two detector
thresholds. The silence that was cut from the captures is put back, as it decodes none of their data
frames otherwise. Its Viterbi decoder, which reads past a frame's end, gets zeroed memory.

Speed is the median of 7 runs of whole flowgraphs, from a file to PDUs, with its LS equaliser and
frames of 1,500 bytes that are 16 us apart.
"""

import ctypes
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import ieee802_11
import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import fft, gr
from gnuradio.stbc import blocks, wifi
from gnuradio.stbc.wifi.frame import fcs_of
from wifi_least_squares import Header
from wifi_phy_hier import wifi_phy_hier
from wifi_sensitivity import LEGACY_RATES, Capture, Expected, needed_snr_db, ours, read_captures

EQUALISERS = ["LS", "LMS", "COMB", "STA"]
# Of its frame detector. A lower one finds weaker frames, and more false ones.
DEFAULT_THRESHOLD = 0.56
THRESHOLDS = [DEFAULT_THRESHOLD, 0.45]
# It infers the sample clock's offset from the carrier's, and takes the carrier for that.
CARRIER = 5.89e9
TAPS = np.exp(-np.arange(12) / 2)
FRAMES, RUNS = 200, 7
NEVER_DB = 55  # where the search ends
SIFS = 320
M_PERTURB = -6  # of glibc's mallopt

gr.logging().set_default_level(gr.log_levels.warn)


def with_fcs(body: bytes) -> bytes:
    return body + fcs_of(body)


def random_mpdus(lengths: list[int]) -> list[bytes]:
    rng = np.random.default_rng(1)
    return [with_fcs(rng.bytes(length - 4)) for length in lengths]


def in_a_row(bursts: list[np.ndarray], frames: list[Expected], gap: int = 2 * SIFS) -> Capture:
    """Each frame's start counts from its burst. gr-ieee802-11 needs nearly a SIFS between two."""
    starts = gap + np.cumsum([0, *(len(burst) + gap for burst in bursts[:-1])])
    samples = np.concatenate([np.zeros(gap), *(np.pad(burst, (0, gap)) for burst in bursts)])
    moved = [f._replace(start=f.start + start) for f, start in zip(frames, starts, strict=True)]
    return Capture(samples, moved)


def expected(mcs: int, mpdus: list[bytes]) -> list[Expected]:
    return [Expected(0, Header(False, mcs, len(mpdu)), mpdu[-4:]) for mpdu in mpdus]


def our_bursts(mcs: int, mpdus: list[bytes]) -> list[np.ndarray]:
    transmitter = wifi.Transmitter(mcs, legacy=True)
    return [transmitter.burst(mpdu, 1 + index % 127)[0] for index, mpdu in enumerate(mpdus)]


def their_bursts(mcs: int, mpdus: list[bytes]) -> list[np.ndarray]:
    phy = wifi_phy_hier(bandwidth=20e6, encoding=ieee802_11.Encoding(mcs))
    # Its window makes each burst one sample longer.
    ends = np.cumsum([frame.header.samples + 1 for frame in expected(mcs, mpdus)])
    graph, sink = gr.top_block(), stock.vector_sink_c()
    graph.connect(stock.vector_source_c([]), phy, sink)
    for mpdu in mpdus:
        pdu = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(mpdu), list(mpdu)))
        phy.ieee802_11_mapper_0._post(pmt.intern("in"), pdu)  # noqa: SLF001
    graph.start()
    deadline = time.monotonic() + 60
    while sink.nitems_read(0) < ends[-1] and time.monotonic() < deadline:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    return np.split(np.array(sink.data()), ends[:-1])


def synthetic(multipath: bool) -> Iterator[Capture]:
    """For each rate. With `multipath` each frame has a Rayleigh channel of its own."""
    rng, mpdus = np.random.default_rng(2), random_mpdus([500] * FRAMES)
    for mcs in range(8):
        bursts = our_bursts(mcs, mpdus)
        if multipath:
            taps = rng.normal(size=(FRAMES, 2 * len(TAPS))).view(complex) * np.sqrt(TAPS)
            bursts = list(map(np.convolve, bursts, taps))
        yield in_a_row(bursts, expected(mcs, mpdus))


def real(folder: Path) -> Iterator[Capture]:
    """For each rate. The files lack the silence between frames, so it is put back."""
    legacy = [c for c in read_captures(folder).values() if not c.data_frames[0].header.ht]
    for capture in sorted(legacy, key=lambda capture: capture.data_frames[0].header.mcs):
        frames, samples = (capture.data_frames * FRAMES)[:FRAMES], np.pad(capture.samples, 16)
        bursts = [samples[frame.start :][: frame.header.samples + 32] for frame in frames]
        yield in_a_row(bursts, [frame._replace(start=16) for frame in frames])


def their_receiver(
    graph: gr.top_block, source: Any, equaliser: str = "LS", threshold: float = DEFAULT_THRESHOLD
) -> tuple[Any, str]:
    """The receiving half of `wifi_phy_hier`, whose idle transmitter would never end a flowgraph."""
    size = gr.sizeof_gr_complex
    earlier, mixer, ratio = stock.delay(size, 16), stock.multiply_cc(), stock.divide_ff()
    correlation, power = stock.moving_average_cc(48, 1, 4000), stock.moving_average_ff(64, 1, 4000)
    short, long = ieee802_11.sync_short(threshold, 2), ieee802_11.sync_long(320)
    spectrum = fft.fft_vcc(64, True, fft.window.rectangular(64), True)
    algorithm = getattr(ieee802_11, equaliser)
    equalised = ieee802_11.frame_equalizer(algorithm, CARRIER, 20e6, False, False)
    # Its Viterbi decoder reads past a frame's end, and loses frames unless that memory is 0.
    ctypes.CDLL(None).mallopt(M_PERTURB, 255)
    decoder = ieee802_11.decode_mac()
    ctypes.CDLL(None).mallopt(M_PERTURB, 0)
    graph.connect(source, earlier, stock.conjugate_cc(), (mixer, 1))
    graph.connect(source, mixer, correlation, stock.complex_to_mag(), ratio, (short, 2))
    graph.connect(source, stock.complex_to_mag_squared(), power, (ratio, 1))
    graph.connect(correlation, (short, 1))
    graph.connect(earlier, short, stock.delay(size, 320), (long, 1))
    graph.connect(short, long, stock.stream_to_vector(size, 64), spectrum, equalised, decoder)
    return decoder, "out"


def our_receiver(graph: gr.top_block, source: Any) -> tuple[Any, str]:
    graph.connect(source, block := blocks.wifi_receiver(1))
    return block, "pdus"


def run(
    capture: Capture, receiver: Callable[..., tuple[Any, str]], *setting: Any
) -> tuple[int, float]:
    """How many of the data frames come out of a flowgraph, and its samples per CPU second."""
    # Their blocks hold samples back until more come. Zeros would make their detector divide by 0.
    tail = np.random.default_rng(3).normal(0, np.std(capture.samples[-64:]) + 1e-6, 8000)
    samples = np.append(capture.samples, tail.view(complex)).astype(np.complex64)
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        graph, sink = gr.top_block(), stock.message_debug()
        source = stock.file_source(gr.sizeof_gr_complex, file.name)
        source.set_min_output_buffer(0, 1 << 18)
        block, port = receiver(graph, source, *setting)
        graph.msg_connect(block, port, sink, "store")
        start = time.process_time()
        graph.run()
        rate = len(samples) / (time.process_time() - start)
    bodies = (pmt.cdr(sink.get_message(index)) for index in range(sink.num_messages()))
    found = Counter(with_fcs(bytes(pmt.u8vector_elements(body)))[-4:] for body in bodies)
    return (found & Counter(frame.fcs for frame in capture.data_frames)).total(), rate


def theirs(equaliser: str, threshold: float, capture: Capture) -> int:
    return run(capture, their_receiver, equaliser, threshold)[0]


def exchange() -> Iterator[bool]:
    mpdus = random_mpdus(list(range(40, 1529, 31)))
    print(
        f"| Mbit/s | Of their {len(mpdus)} frames we decode | Of ours they decode |\n|---|---|---|"
    )
    for mcs, rate in enumerate(LEGACY_RATES):
        to_us, to_them = (
            in_a_row(send(mcs, mpdus), expected(mcs, mpdus)).with_noise(35, 0)
            for send in (their_bursts, our_bursts)
        )
        decoded = ours(to_us), run(to_them, their_receiver)[0]
        print(f"| {rate} | {decoded[0]} | {decoded[1]} |", flush=True)
        yield min(decoded) == len(mpdus)


def sensitivity(captures: Iterator[Capture]) -> Iterator[bool]:
    """The SNR at which nine frames in ten pass. Their settings are the best for each row."""
    print("| Mbit/s | Ours, dB | Theirs, dB | Gain, dB | Their setting |\n|---|---|---|---|---|")
    for capture in captures:
        our = needed_snr_db(ours, capture, 0.9, draws=1)
        their, setting = min(
            (needed_snr_db(partial(theirs, *setting), capture, 0.9, draws=1), setting)
            for setting in product(EQUALISERS, THRESHOLDS)
        )
        rate = LEGACY_RATES[capture.frames[0].header.mcs]
        cells = f"{their:.1f} | {their - our:.1f} | {setting}" if their < NEVER_DB else "never | |"
        print(f"| {rate} | {our:.1f} | {cells} |", flush=True)
        yield our < their


def speed() -> Iterator[bool]:
    """Frames of 1,500 bytes that are a SIFS apart. LS is as fast as any of their equalisers."""
    mpdus = random_mpdus([1500] * FRAMES)
    print("| Mbit/s | Ours, MS per CPU second | Theirs | Ratio |\n|---|---|---|---|")
    for mcs, rate in enumerate(LEGACY_RATES):
        capture = in_a_row(our_bursts(mcs, mpdus), expected(mcs, mpdus), SIFS).with_noise(35, 0)
        decoded, (our, their) = np.transpose(
            [[run(capture, each) for each in (our_receiver, their_receiver)] for _ in range(RUNS)]
        )
        ratio = np.median(our / their)
        cells = (f"{value:.1f}" for value in (np.median(our) / 1e6, np.median(their) / 1e6, ratio))
        print(f"| {rate} | {' | '.join(cells)} |", flush=True)
        yield ratio > 1 and decoded.min() == FRAMES


def main(folder: Path, names: list[str]) -> None:
    parts = {
        "exchange": exchange(),
        "noise": sensitivity(synthetic(multipath=False)),
        "multipath": sensitivity(synthetic(multipath=True)),
        "captures": sensitivity(real(folder)),
        "speed": speed(),
    }
    if set(names) - set(parts):
        sys.exit(__doc__)
    failed = []
    for name in names or parts:
        print(f"\n{name}\n")
        failed += [name for holds in parts[name] if not holds]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
