"""The compiled kernels. The C++ headers state their contracts."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np

MAX_SYMBOLS: int
MAX_TX: int
MAX_RX: int
MAX_SLOTS: int
MAX_EXACT_GROUPING: int
MAX_EXHAUSTIVE_BITS: int
MAX_BURST_SAMPLES: int
MAX_PAYLOAD_BYTES: int
MIDAMBLES: tuple[int, ...]
SEQUENCE_MODULUS: int
TRANSMIT_RMS: float
MAX_TAP_DELAY: float
INTERPOLATION_DELAY: int
RESAMPLER_DELAY: int

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
def view_items(buffer: object, item: np.dtype, count: int, /) -> np.ndarray: ...
def set_poll(poll: Callable[[], None], /) -> None: ...
def gf256_product(weights: np.ndarray, pieces: np.ndarray, /) -> np.ndarray: ...
def gf256_inverse(matrix: np.ndarray, /) -> np.ndarray | None: ...
def best_groups(coupling: list[int], /) -> list[list[int]]: ...
def gram_polynomials(left: np.ndarray, right: np.ndarray, /) -> np.ndarray: ...

class ReedSolomon:
    def __init__(self, n: int, k: int, /) -> None: ...
    def encode(self, messages: np.ndarray, /) -> np.ndarray: ...
    def decode(self, word: list[int], /) -> tuple[int, list[int]]: ...

class LatticeCode:
    def __init__(self, basis: np.ndarray, levels: list[int], /) -> None: ...

class Encoder:
    n_tx: int
    n_slots: int
    n_bits: int
    def encode(self, bits: np.ndarray, /) -> np.ndarray: ...

class LatticeEncoder(Encoder):
    def __init__(self, code: LatticeCode, codewords: int, /) -> None: ...

class CodebookEncoder(Encoder):
    def __init__(self, code: LatticeCode, words: np.ndarray, /) -> None: ...

class ReedSolomonEncoder(Encoder):
    def __init__(self, code: LatticeCode, outer: ReedSolomon, cosets: list[int], /) -> None: ...

class RepetitionEncoder(Encoder):
    def __init__(self, code: LatticeCode, cosets: list[list[int]], /) -> None: ...

class PointEncoder(Encoder):
    def __init__(self, code: LatticeCode, points: list[complex], codewords: int, /) -> None: ...

class TrellisEncoder(Encoder):
    def __init__(
        self,
        code: LatticeCode,
        input_bits: int,
        memory: int,
        branches: list[int],
        parallel: list[int],
        codewords: int,
        /,
    ) -> None: ...

class OuterCode:
    is_soft: bool
    def decode_softly(self, llr: np.ndarray, k: int, /) -> tuple[np.ndarray, np.ndarray]: ...
    def coded_bits(self, message_bits: int, /) -> int: ...
    def encode(self, bits: np.ndarray, /) -> np.ndarray: ...
    def decode(self, llr: np.ndarray, message_bits: int, /) -> np.ndarray: ...

class PythonOuterCode(OuterCode):
    def __init__(self, k: int, n: int, encode: Callable, decode: Callable, /) -> None: ...

def punctured_convolutional_code(pattern: list[bool], /) -> OuterCode: ...
def ldpc_code(numerator: int, denominator: int, iterations: int, /) -> OuterCode: ...

class Reduction(enum.Enum):
    none = 0
    ar = 1
    lll = 2

class Search(enum.Enum):
    zf = 0
    dfe = 1
    sphere = 2
    stack = 3
    kbest = 4
    ep = 5

class Stages:
    mmse: bool
    reduction: Reduction
    search: Search
    groups: list[list[int]]
    budget: int
    bias: float
    memory: int
    survivors: int
    clip: float
    rounds: int
    depth_first: bool

class Detector:
    is_soft: bool
    takes_priors: bool
    has_units: bool
    def detect(
        self,
        y: np.ndarray,
        h: np.ndarray,
        noise_var: np.ndarray,
        soft: bool = False,
        start: Any = None,
        prior: Any = None,
    ) -> dict[str, np.ndarray]: ...

class PythonDetector(Detector):
    def __init__(
        self, encoder: Encoder, decode: Callable, llr: Callable | None, priors: bool, /
    ) -> None: ...

def staged_detector(encoder: LatticeEncoder, stages: Stages, warm: bool, /) -> Detector: ...
def exhaustive_detector(encoder: LatticeEncoder, /) -> Detector: ...
def codebook_detector(encoder: CodebookEncoder, budget: int | None, /) -> Detector: ...
def reed_solomon_detector(encoder: ReedSolomonEncoder, budget: int | None, /) -> Detector: ...
def repetition_detector(encoder: RepetitionEncoder, hard: bool, /) -> Detector: ...
def trellis_detector(encoder: TrellisEncoder, /) -> Detector: ...
def point_detector(encoder: PointEncoder, budget: int | None, clip: float, /) -> Detector: ...
def restarting_detector(first: Detector, budget: int, soft: Detector, /) -> Detector: ...
def tracking_units(detector: Detector, /) -> Detector: ...
def golden_generators() -> list[list[complex]]: ...
def knows_air_format(version: int, /) -> bool: ...

class Numerology:
    fft_size: int
    prefix: int
    frequencies: list[int]
    data: list[int]
    training_start: int
    n_used: int
    shortest_burst: int
    def __init__(self, fft_size: int, prefix: int, /) -> None: ...

class Header:
    version: int
    midamble: int
    length: int
    fec: int
    n_tx: int
    code: int
    parameter: int
    even_alphabet: int
    odd_alphabet: int
    shaped: int
    hold: int

class FramePlan:
    blocks: int

class PacketPlan(FramePlan):
    payload_places: list[int]
    samples: int
    word_slots: int
    def carrier_of(self, place: int, step: int, /) -> int: ...
    @overload
    def __init__(
        self, grid: Numerology, header: Header, encoder: Encoder, outer: OuterCode | None, /
    ) -> None: ...
    @overload
    def __init__(self, header: Header, encoder: Encoder, outer: OuterCode | None, /) -> None: ...
    def map(self, payload: bytes, sequence: int, /) -> np.ndarray: ...

class PacketKind:
    scheme_name: str
    fec_name: str
    detector_name: str
    is_linear: bool
    reason: str
    def serve(self, plan: FramePlan, stages: Sequence[tuple[Detector, int, str]], /) -> None: ...

def decode_payload(
    kind: PacketKind, y: np.ndarray, h: np.ndarray, noise_var: float, sequence: int, /
) -> tuple[str, dict[str, Any]]: ...

class PacketTransmitter:
    def __init__(self, grid: Numerology, taper: int, /) -> None: ...
    def send(
        self, packets: list[tuple[PacketPlan, bytes, int]], rows: list[np.ndarray], padding: int, /
    ) -> int: ...

class PacketReceiver:
    combined: int
    pending: int
    invalid_samples: int
    def __init__(
        self,
        grid: Numerology,
        n_rx: int,
        threads: int,
        observe: bool,
        first_sample: int,
        resolve: Callable[[Header], PacketKind],
        /,
    ) -> None: ...
    def set_resolver(self, resolve: Callable[[Header], PacketKind], /) -> None: ...
    def set_live(self, sample_rate: float, /) -> None: ...
    def combine(self, first: int, count: int, /) -> None: ...
    def observe_next(self) -> None: ...
    def push(self, streams: Sequence[np.ndarray], seconds: float | None, /) -> None: ...
    def flush(self, seconds: float | None, /) -> None: ...
    def catch_up(self, seconds: float | None, /) -> bool: ...
    def drain(self, seconds: float | None, /) -> bool: ...
    def cancel(self) -> None: ...
    def take(
        self, briefly: bool, /
    ) -> tuple[list[dict[str, Any]], list[tuple[int, str, float, bytes, int]]]: ...

class WifiSignal:
    format: str
    mode: tuple[int, int, int]
    streams: int
    mcs: int
    length: int
    forty_mhz: bool
    smoothing: bool
    aggregate: bool
    extension_streams: int
    stbc: int
    ldpc: bool
    short_gi: bool
    def __init__(
        self, mcs: int, stbc: bool, ldpc: bool, short_gi: bool, legacy: bool, /
    ) -> None: ...

class WifiTransmitter:
    longest: int
    def __init__(self, signal: WifiSignal, encoder: Encoder, /) -> None: ...
    def send(self, psdu: bytes, scrambler: int, /) -> np.ndarray: ...

def wifi_plan(signal: WifiSignal, encoder: Encoder, /) -> FramePlan: ...
def wifi_receiver(
    n_rx: int,
    threads: int,
    observe: bool,
    first_sample: int,
    resolve: Callable[[WifiSignal], PacketKind],
    /,
) -> PacketReceiver: ...
def set_wifi_resolver(
    receiver: PacketReceiver, resolve: Callable[[WifiSignal], PacketKind], /
) -> None: ...
def take_wifi_frames(
    receiver: PacketReceiver, /
) -> list[tuple[WifiSignal | None, dict[str, Any]]]: ...

class RandomStream:
    def __init__(self, key: int, /) -> None: ...
    def split(self, label: int, /) -> RandomStream: ...
    def words(self, first: int, count: int, /) -> np.ndarray: ...
    def bits(self, first: int, count: int, /) -> np.ndarray: ...
    def gaussians(self, first: int, count: int, variance: float, /) -> np.ndarray: ...

class Fading:
    def __init__(
        self, n_rx: int, n_tx: int, rice_k: float, tx: complex, rx: complex, /
    ) -> None: ...
    def shape(self, h: np.ndarray, /) -> np.ndarray: ...

def propagate(h: np.ndarray, x: np.ndarray, y: np.ndarray, /) -> np.ndarray: ...
def count_nodes(nodes: np.ndarray, shift: int, /) -> tuple[int, dict[int, int]]: ...

class FrontEnd:
    image: float
    leakage: float
    saturation: float
    bits: int

class Interferer:
    def __init__(self, power: float, frequency: float | None, bandwidth: float, /) -> None: ...

class DelayProfile:
    delays_ns: list[float]
    powers: list[float]
    def __init__(self, delays_ns: list[float], powers: list[float], /) -> None: ...
    def apply(self, sample_rate: float, settings: ChannelSettings, /) -> None: ...

def profile_names() -> list[str]: ...
def named_profile(name: str, delay_spread_ns: float | None, /) -> DelayProfile: ...
def doppler_shift(speed_kmh: float, carrier_hz: float, /) -> float: ...

class ChannelSettings:
    transmitter: FrontEnd
    receiver: FrontEnd
    fading: Fading
    interferers: list[Interferer]
    matrix_delays: list[float]
    path_gains: list[float]
    coherence: int
    doppler: float
    carrier_offset: float
    clock_offset: float
    phase_step_var: float
    noise_var: float
    def set_matrices(self, matrices: np.ndarray, /) -> None: ...

class Converter:
    PIECE: int
    def __init__(self, step: float, /) -> None: ...
    def start(self, cycles: float, /) -> None: ...
    def process(self, samples: np.ndarray, /) -> tuple[np.ndarray, list[int], int]: ...

def interpolate(
    samples: np.ndarray, first: float, step: float, count: int, cycles: float, /
) -> np.ndarray: ...

class StreamChannel:
    fade_number: int
    def __init__(self, settings: ChannelSettings, seed: int, /) -> None: ...
    def change(self, settings: ChannelSettings, /) -> None: ...
    def refade(self) -> None: ...
    def process(
        self, streams: Sequence[np.ndarray], with_gains: bool, /
    ) -> tuple[np.ndarray, int, np.ndarray]: ...
