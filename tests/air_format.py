"""A second transmitter, in NumPy, written from docs/air-format.md."""

import binascii
import zlib
from fractions import Fraction

import numpy as np
from gnuradio import stbc

# Version, length - 1, sequence, fec, n_tx - 1, code, parameter, two alphabets, shaped, hold - 1.
# In format 2 the parameter's first two bits are the midamble field.
WIDTHS = (4, 14, 24, 3, 3, 8, 30, 3, 3, 1, 5)
LDPC_RATES = {3: "1/2", 4: "2/3", 5: "3/4", 6: "5/6"}

s = [1] * 15
for _ in range(32767):
    s.append(s[-14] ^ s[-15])
S = np.array(s[15:])


def bits_of(value, width):
    return [value >> i & 1 for i in reversed(range(width))]


def convolve(bits):
    taps = [bits_of(polynomial, 7)[::-1] for polynomial in (109, 79)]
    return np.transpose([np.convolve(bits, t) % 2 for t in taps]).ravel()


def crc16(bits):
    # Inverting the first 16 bits stands for the initial value, and lets zeros pad the front.
    inverted = [bit ^ (i < 16) for i, bit in enumerate(bits)]
    return binascii.crc_hqx(np.packbits([0] * (-len(bits) % 8) + inverted).tobytes(), 0)


def ldpc_words(rate, bits):
    """Each word's length, and the message and parity bits of it that are sent."""
    for n in 1944, 1296, 648:
        k = int(n * Fraction(rate))
        count = -(-bits // k)
        if 3 * bits > 2 * count * k:
            break
    messages = [bits // count + (i < bits % count) for i in range(count)]
    return [(n, m, max(-(-m * (n - k) // k), n - k - (n - k) // 12)) for m in messages]


def ldpc_encode(rate, bits):
    """The whole words come from our encoder, which has its own tests."""
    parts = []
    for n, message, parity in ldpc_words(rate, len(bits)):
        code, own, bits = stbc.outer_code(f"ldpc:{rate},n={n}"), bits[:message], bits[message:]
        parts += [own, code.encode([np.pad(own, (0, code.k - message))])[0, code.k :][:parity]]
    return np.concatenate(parts)


def shuffled(count, cells):
    order, x = list(range(cells)), 0
    for i in range(count):
        x = (6364136223846793005 * x + 1442695040888963407) % 2**64
        j = i + x // 2**32 * (cells - i) // 2**32
        order[i], order[j] = order[j], order[i]
    return order[:count]


def payload_words(scheme, payload, sequence, fec, n_data, version=2, spread=False):
    bits = np.unpackbits(np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "big"), np.uint8))
    bits = bits ^ S.take(8 * 1021 * sequence + np.arange(len(bits)), mode="wrap")
    if callable(fec):
        bits = fec(bits)
    elif fec in LDPC_RATES:
        bits = ldpc_encode(LDPC_RATES[fec], bits)
    elif fec:
        bits = convolve(bits)
        bits = bits[np.resize([1, 1] if fec == 1 else [1, 1, 1, 0, 0, 1], len(bits)) == 1]
    per_carrier = -(-len(bits) // (n_data * scheme.n_bits)) * scheme.n_bits
    cells, i = np.resize(S, n_data * per_carrier), np.arange(len(bits))
    step = next(m for m in range(19 * n_data // 48, n_data) if np.gcd(m, n_data) == 1)
    places = i * step % n_data * per_carrier + (i // n_data + i % n_data) % per_carrier
    if version == 2:
        places = shuffled(len(bits), len(cells))
    cells[places if fec else i] = bits
    words = scheme.encode(cells.reshape(-1, scheme.n_bits))
    words = (
        words.reshape(n_data, -1, scheme.n_tx, scheme.n_slots)
        .transpose(2, 1, 3, 0)
        .reshape(scheme.n_tx, -1, n_data)
    )
    n = scheme.n_slots // 2
    for t in range(words.shape[1] if spread else 0):
        words[:, t] = np.roll(words[:, t], t // 2 % n * n_data // n, axis=1)
    return words


def burst(values, words, size=64, prefix=16, spacing=0, taper=0):
    """From the header's values and the payload's cells, (n_tx, symbols, data subcarriers)."""
    half = np.arange(13 * size // 32)
    k = np.r_[-3 - half[::-1], 3 + half]
    pilot = (np.abs(k) - 3) % 13 == 6
    n_tx, n_data = len(words), np.sum(~pilot)
    known = (2.0 * S[23716 : 23716 + 2 * len(k)] - 1).view(complex) / 2**0.5
    cover = np.fft.fft(np.eye(n_tx)) / n_tx**0.5
    signs = 2 * S[1000:] - 1

    header = [bit for v, w in zip(values, WIDTHS, strict=True) for bit in bits_of(v, w)]
    cell = np.arange(-(-240 // n_data) * n_data)
    cells = convolve(header + bits_of(crc16(header), 16))[77 * cell % 240] ^ S[2000 + cell]
    head = known * signs[: len(cell) // n_data, None]
    head[:, ~pilot] = (2 * cells - 1).reshape(-1, n_data)

    tones = np.exp(2j * np.pi * np.outer(np.arange(size), k) / size)

    def symbol(values, periods=1):
        period = tones @ values
        samples = np.r_[period[-prefix:], np.tile(period, periods), period[:taper]]
        edge = (1 - np.cos(np.pi * (np.arange(taper) + 0.5) / max(taper, 1))) / 2
        return (
            samples * np.r_[edge, np.ones(len(samples) - 2 * taper), 1 - edge] * 0.2 / len(k) ** 0.5
        )

    antennas = []
    for a, rows in enumerate(words):
        delay = np.exp(-2j * np.pi * k * (0, 4, 2, 6, 1, 5, 3, 7)[a] / size) / n_tx**0.5
        parts = [symbol(known * delay, 3), *(symbol(row * delay) for row in head)]
        parts += [symbol(known * cover[a, t // 2]) for t in range(2 * n_tx)]
        for t, row in enumerate(rows):
            grid = known * signs[t]
            grid[pilot] *= cover[a, (t + np.arange(pilot.sum())) % n_tx]
            grid[~pilot] = row
            parts.append(symbol(grid))
            if spacing and ((t + 1) % spacing == 0 or t + 1 == len(rows)):
                parts += [symbol(known * cover[a, c]) for c in range(n_tx)]
        antennas.append(np.zeros(sum(len(part) - taper for part in parts) + taper, complex))
        start = 0
        for part in parts:
            antennas[-1][start : start + len(part)] += part
            start += len(part) - taper
    return np.array(antennas)
