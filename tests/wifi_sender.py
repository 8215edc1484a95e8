"""An 802.11a/n sender in plain NumPy that shares nothing with the module, and can forge headers.

A burst is (antennas, samples) at 20 MS/s, from the L-STF on, with a total power of 1 and no window.
Until `_samples`, a symbol is 64 tones, and tone k has the index k modulo 64.
LDPC takes its base matrices from the outside data, so a test that asks for it skips without them.
"""

import zlib
from fractions import Fraction
from functools import cache
from math import ceil

import numpy as np
from reference import outside_data

# By MCS: the bits of a tone, and the code's rate as message bits and sent bits.
LEGACY_MODES = [(1, 1, 2), (1, 3, 4), (2, 1, 2), (2, 3, 4), (4, 1, 2), (4, 3, 4)]
LEGACY_MODES += [(6, 2, 3), (6, 3, 4)]
HT_MODES = [LEGACY_MODES[0], *LEGACY_MODES[2:], (6, 5, 6)]
RATE_FIELDS = [0b1011, 0b1111, 0b1010, 0b1110, 0b1001, 0b1101, 0b1000, 0b1100]
KEPT = {2: "11", 3: "1110", 4: "111001", 6: "1110011001"}

PILOTS = [-21, -7, 7, 21]
LEGACY_TONES = [k for k in range(-26, 27) if k and k not in PILOTS]
HT_TONES = [-28, -27, *LEGACY_TONES, 27, 28]

# Each field's width, and its usual value.
L_SIG = {"rate": (4, RATE_FIELDS[0]), "reserved": (1, 0), "length": (12, 0)}
HT_SIG = {
    "mcs": (7, 0),
    "forty_mhz": (1, 0),
    "length": (16, 0),
    "smoothing": (1, 1),
    "not_sounding": (1, 1),
    "reserved": (1, 1),
    "aggregate": (1, 0),
    "stbc": (2, 0),
    "ldpc": (1, 0),
    "short_gi": (1, 0),
    "extension_streams": (2, 0),
}
VHT_SIG_A = {
    "bandwidth": (2, 0),
    "reserved_1": (1, 1),
    "stbc": (1, 0),
    "group": (6, 63),
    "more_streams": (3, 0),
    "partial_aid": (9, 0),
    "no_power_save": (1, 0),
    "reserved_2": (1, 1),
    "short_gi": (2, 0),
    "ldpc": (2, 0),
    "mcs": (4, 0),
    "beamformed": (1, 0),
    "reserved_3": (1, 1),
}


def _signs(text):
    return np.array(["-0+".index(sign) - 1 for sign in text])


def _on_tones(tones, values):
    symbols = np.zeros((*np.shape(values)[:-1], 64), complex)
    symbols[..., tones] = values
    return symbols


_TRAINING = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
STF = _on_tones(range(-24, 25, 4), (1 + 1j) * _signs("+-+--+0--++++")) * np.sqrt(1 / 24)
L_LTF = _on_tones(range(-26, 27), _signs(_TRAINING)) / np.sqrt(52)
HT_LTF = _on_tones(range(-28, 29), _signs(f"++{_TRAINING}--")) / np.sqrt(56)


def scrambling(state, count):
    """The register's highest bit is its oldest."""
    period = []
    for _ in range(127):
        period.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | period[-1]) & 127
    return np.resize(period, count)


POLARITY = 1 - 2 * scrambling(127, 127)


def bits_of(number, width):
    return [number >> place & 1 for place in range(width)]


def crc8(bits):
    """As a field's number: its lowest bit is sent first."""
    register = 255
    for bit in bits:
        register = register << 1 ^ (0x107 if register & 128 else 0) ^ (7 if bit else 0)
    return int(f"{register ^ 255:08b}"[::-1], 2)


def with_fcs(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def delimiter(length, low_bits=0):
    field = length << 4 | low_bits
    return field.to_bytes(2, "little") + bytes([crc8(bits_of(field, 16)), 0x4E])


def subframe(mpdu):
    return delimiter(len(mpdu)) + mpdu + bytes(-len(mpdu) % 4)


def a_mpdu(mpdus, empty_delimiters=0):
    """The last MPDU has no padding."""
    *others, last = mpdus
    gap = empty_delimiters * delimiter(0)
    return b"".join(subframe(mpdu) + gap for mpdu in others) + delimiter(len(last)) + last


def _encode(bits, sent=2):
    taps = [bits_of(generator, 7)[::-1] for generator in (0o133, 0o171)]
    coded = np.transpose([np.convolve(bits, tap)[: len(bits)] % 2 for tap in taps]).ravel()
    return coded[np.resize([kept == "1" for kept in KEPT[sent]], len(coded))]


def interleaver(n_tones, tone_bits, stream=0):
    """The place to which each coded bit of a symbol goes."""
    n, columns, s = n_tones * tone_bits, 16 if n_tones == 48 else 13, max(1, tone_bits // 2)
    k = np.arange(n)
    i = n // columns * (k % columns) + k // columns
    j = s * (i // s) + (i + n - columns * i // n) % s
    return (j - 22 * tone_bits * stream) % n


def _points(coded, n_tones, tone_bits, stream=0, interleaved=True):
    """(symbols, tones)"""
    bits = coded.reshape(-1, n_tones * tone_bits)
    if interleaved:
        bits = bits[:, np.argsort(interleaver(n_tones, tone_bits, stream))]
    if tone_bits == 1:
        return 2.0 * bits - 1 + 0j
    half = tone_bits // 2
    binary = np.cumsum(bits.reshape(len(bits), n_tones, 2, half), axis=-1) % 2
    levels = 2 * binary @ 2 ** np.arange(half)[::-1] - (2**half - 1)
    return levels @ [1, 1j] / np.sqrt(2 * (2**tone_bits - 1) / 3)


def _message(psdu):
    return np.unpackbits(np.frombuffer(bytes(2) + psdu, np.uint8), bitorder="little")


def _coded_data(psdu, mode, bits_at_once, scrambler):
    """`bits_at_once` coded bits are the unit to which the data are padded."""
    _, taken, sent = mode
    message = _message(psdu)
    bits = np.pad(message, (0, 6 + -(len(message) + 6) % (bits_at_once * taken // sent)))
    bits = bits ^ scrambling(scrambler, len(bits))
    bits[len(message) : len(message) + 6] = 0
    return _encode(bits, sent)


@cache
def _base_matrices():
    """By the bits of a codeword and of its message."""
    lines = outside_data("ldpc-80211n.txt").read_text().splitlines()
    rows = iter([list(map(int, line.split())) for line in lines if line.strip()[:1] not in "#"])
    return {(n, k): [next(rows) for _ in range(layers)] for n, k, _, layers in rows}


def _ldpc_parity(message, n):
    base, blocks = _base_matrices()[n, len(message)], message.reshape(-1, n // 24)

    def shifted(block, shift):
        return np.roll(block, -shift) * (shift >= 0)

    known = np.array([sum(map(shifted, blocks, row)) for row in base])
    first = known.sum(axis=0)
    others = np.cumsum(known + [shifted(first, row[len(blocks)]) for row in base], axis=0)
    return np.append(first, others[:-1]) % 2


def ldpc_layout(payload, rate, bits_at_once):
    """Sent bits, codewords, their length, and the shortened, punctured and repeated bits of all."""
    room = bits_at_once * ceil(payload / (bits_at_once * rate))
    spare = (room - payload) / (1 - rate)
    if room <= 648:
        words, n = 1, 1296 if spare >= 912 else 648
    elif room <= 1296:
        words, n = 1, 1944 if spare >= 1464 else 1296
    elif room <= 1944:
        words, n = 1, 1944
    elif room <= 2592:
        words, n = 2, 1944 if spare >= 2916 else 1296
    else:
        words, n = ceil(payload / (1944 * rate)), 1944
    parity, shortened = int(words * n * (1 - rate)), max(0, int(words * n * rate) - payload)
    punctured = words * n - room - shortened
    little_shortened = 5 * shortened * (1 - rate) < 6 * punctured * rate
    if 10 * punctured > 3 * parity or (10 * punctured > parity and little_shortened):
        room, punctured = room + bits_at_once, punctured - bits_at_once
    return room, words, n, shortened, max(0, punctured), max(0, room - parity - payload)


def ldpc_encode(bits, rate, bits_at_once):
    """Scrambled bits to sent bits. The rate is a `Fraction`."""
    _, words, n, *totals = ldpc_layout(len(bits), rate, bits_at_once)
    k, sent = int(n * rate), []
    for index in range(words):
        shortened, punctured, repeated = (t // words + (index < t % words) for t in totals)
        message, bits = np.split(bits, [k - shortened])
        parity = _ldpc_parity(np.pad(message, (0, shortened)), n)
        word = np.append(message, parity[: n - k - punctured])
        sent.append(np.resize(word, len(word) + repeated))
    return np.concatenate(sent)


def _ldpc_data(psdu, mode, bits_at_once, scrambler):
    message = _message(psdu)
    scrambled = message ^ scrambling(scrambler, len(message))
    return ldpc_encode(scrambled, Fraction(*mode[1:]), bits_at_once)


def _symbols(points, first, pilots="+++-"):
    """Adds the pilots. `first` counts symbols from the L-SIG."""
    n, is_ht = np.arange(len(points))[:, None], points.shape[1] == 52
    pilots = _signs(pilots)[(np.arange(4) + is_ht * n) % 4] * POLARITY[(first + n) % 127]
    symbols = _on_tones(HT_TONES if is_ht else LEGACY_TONES, points) + _on_tones(PILOTS, pilots)
    return symbols / np.sqrt(points.shape[1] + 4)


def _samples(symbols, guard=16, body=64):
    """(antennas, symbols, 64) to (antennas, samples)"""
    periods = 64 * np.fft.ifft(symbols)
    return periods[..., np.arange(-guard, body) % 64].reshape(len(symbols), -1)


def _spread(symbols, antennas, advance):
    """Shares the power among antennas, of which the second is advanced cyclically."""
    turns = np.exp(2j * np.pi * advance * np.arange(antennas)[:, None, None] * np.arange(64) / 64)
    return symbols * turns / np.sqrt(antennas)


def _packed(layout, fields):
    assert fields.keys() <= layout.keys()
    values = [(int(fields.get(name, usual)), width) for name, (width, usual) in layout.items()]
    assert all(0 <= value < 2**width for value, width in values)
    return [bit for value, width in values for bit in bits_of(value, width)]


def _l_sig(parity_error=0, tail=0, **fields):
    bits = _packed(L_SIG, fields)
    return _points(_encode([*bits, (sum(bits) + parity_error) % 2, *bits_of(tail, 6)]), 48, 1)


def _two_symbol_sig(layout, crc_error=0, tail=0, **fields):
    bits = _packed(layout, fields)
    return _points(_encode(bits + bits_of(crc8(bits) ^ crc_error, 8) + bits_of(tail, 6)), 48, 1)


def _legacy_part(points, antennas):
    stf, ltf, symbols = (_spread(s, antennas, 4) for s in (STF, L_LTF, _symbols(points, 0)))
    return np.hstack([_samples(stf, 0, 160), _samples(ltf, 32, 128), _samples(symbols)])


def legacy(psdu, mcs=0, scrambler=93, antennas=1, l_sig=None):
    """MCS 0 to 7 are 6 to 54 Mbit/s. `l_sig` forges any of L_SIG, `parity_error` and `tail`."""
    mode = LEGACY_MODES[mcs]
    header = _l_sig(**{"rate": RATE_FIELDS[mcs], "length": len(psdu)} | (l_sig or {}))
    data = _points(_coded_data(psdu, mode, 48 * mode[0], scrambler), 48, mode[0])
    return _legacy_part(np.vstack([header, data]), antennas)


def _ht_streams(psdu, mcs, stbc, ldpc, scrambler):
    """The data of each space-time stream: (streams, symbols, 52)."""
    mode, streams = HT_MODES[mcs % 8], 1 + mcs // 8
    assert streams + stbc <= 2
    encode = _ldpc_data if ldpc else _coded_data
    coded = encode(psdu, mode, 52 * mode[0] * (streams + stbc), scrambler)
    in_turn = coded.reshape(-1, streams, max(1, mode[0] // 2))
    points = [_points(in_turn[:, s], 52, mode[0], s, not ldpc) for s in range(streams)]
    if stbc:
        swapped = points[0].reshape(-1, 2, 52)[:, ::-1].conj() * [[-1], [1]]
        points.append(swapped.reshape(-1, 52))
    return np.array(points)


def ht(
    psdu,
    mcs=0,
    short_gi=False,
    stbc=False,
    ldpc=False,
    aggregate=False,
    smoothing=True,
    scrambler=93,
    antennas=1,
    steering=1,
    l_sig=None,
    ht_sig=None,
):
    """HT mixed format, with MCS 0 to 15. An empty PSDU has no data symbols.

    One stream may go out on two `antennas`; two streams and STBC always do. `steering` multiplies
    the 64 tones from the HT-STF on. `ht_sig` forges any of HT_SIG, `crc_error` (a mask) and `tail`.
    A forged field changes nothing else.
    """
    points = _ht_streams(psdu, mcs, stbc, ldpc, scrambler)[:, : None if psdu else 0]
    streams, guard = len(points), 8 if short_gi else 16
    antennas = max(antennas, streams)
    pilots = ["+++-"] if streams == 1 else ["++--", "+--+"]
    data = np.array([_symbols(p, 3, signs) for p, signs in zip(points, pilots, strict=True)])
    training = np.array([[STF, HT_LTF, -HT_LTF], [STF, HT_LTF, HT_LTF]])[:streams, : 1 + streams]
    training, data = (steering * _spread(s, antennas, 8) for s in (training, data))

    duration = -(-points.shape[1] * (64 + guard) // 80)
    # The longest PSDUs at low rates last longer than an L-SIG can say.
    spoofed = {"length": min(3 * (duration + 3 + streams) - 3, 4095)}
    fields = {"mcs": mcs, "length": len(psdu), "short_gi": short_gi, "stbc": stbc, "ldpc": ldpc}
    fields |= {"aggregate": aggregate, "smoothing": smoothing} | (ht_sig or {})
    headers = np.vstack([_l_sig(**spoofed | (l_sig or {})), 1j * _two_symbol_sig(HT_SIG, **fields)])
    return np.hstack([_legacy_part(headers, antennas), _samples(training), _samples(data, guard)])


def vht(rng, symbols=10, l_sig=None, sig_a=None):
    """802.11ac up to its VHT-LTF. Random BPSK stands for VHT-SIG-B and `symbols` of data."""
    first = _l_sig(**{"length": 3 * (symbols + 5) - 3} | (l_sig or {}))
    headers = np.vstack([first, _two_symbol_sig(VHT_SIG_A, **sig_a or {}) * [[1], [1j]]])
    rest = np.vstack([STF, HT_LTF, _symbols(rng.choice([-1, 1], (1 + symbols, 52)), 3)])
    return np.hstack([_legacy_part(headers, 1), _samples(rest[None])])


def random_mpdu(rng, length=100):
    return with_fcs(rng.bytes(length - 4))


def in_a_row(bursts, gap=320):
    """The bursts with `gap` zeros before, between and after them, and where each starts."""
    starts = gap + np.cumsum([0, *(burst.shape[1] + gap for burst in bursts[:-1])])
    joined = np.hstack([np.pad(burst, ((0, 0), (gap, 0))) for burst in bursts])
    return np.pad(joined, ((0, 0), (0, gap))), starts
