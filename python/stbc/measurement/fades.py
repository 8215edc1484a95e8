"""How many independent fades a run saw, and the intervals that follow."""

import numpy as np

POWERS = 16  # that are kept of each packet
_BANDS = 4

# Variances of a band's power, over its squared mean. Rayleigh fading has 1.
_ESTIMATION_NOISE = 0.1  # at most, at an SNR of 0 dB
_LEAST_FADING = 0.02  # as with a Rice factor of 20 dB

_TAIL = 0.28  # of the main lobe, for each factor of e in the lag
_TRUST = 0.75  # at 1, block error rates in flat Rayleigh fading are held only 94% of the time


def path_powers(channel: np.ndarray) -> np.ndarray:
    """In a few bands. A packet's own phase, carrier offset and timing leave powers alone."""
    bands = (np.abs(channel) ** 2).reshape(_BANDS, len(channel) // _BANDS, -1).mean(axis=1)
    return bands.ravel()[np.arange(POWERS) * (bands.size - 1) // (POWERS - 1)]


def independent_fades(turns: np.ndarray, powers: np.ndarray, snr: float | None) -> float:
    """The packets over the integrated autocorrelation of their powers.

    In Gaussian fading nothing that ignores the phase stays correlated for longer than powers do,
    so this serves for any error rate.

    Args:
        turns: the rising numbers of packets that were sent at even intervals.
        powers: (packets, POWERS).
        snr: their linear mean. None where the fading is emulated, and so is the user's choice
            however shallow it is.
    """
    turns = turns - turns[0]
    span, mean = turns[-1] + 1, powers.mean(axis=0, dtype=float)
    series, spectrum = np.zeros(2 * span), np.zeros(span + 1)
    for column, centre in zip(powers.T, mean, strict=True):
        series[turns] = column - centre
        spectrum += np.abs(np.fft.rfft(series)) ** 2
    covariance = np.fft.irfft(spectrum)[:span] / (len(turns) * (mean @ mean))
    fading = covariance[0] - (0 if snr is None else _ESTIMATION_NOISE / snr)
    if fading <= (0 if snr is None else _LEAST_FADING):
        return 1
    lags = int(np.argmax(covariance < -1e-9 * fading))  # a lag with no pair heard gives 0
    lobe = 2 * np.minimum(covariance[1:lags] / fading, 1).sum()
    # Noise hides what lies beyond the first zero, so that is taken from Clarke's J0 squared.
    length = 1 + lobe * (1 + _TAIL * np.log(span / lags))
    # Taking off the run's own mean hides correlation, and most of it if the run is short.
    return max(1, len(turns) / length * (1 - (lags - 1) / span) ** 2)


def interval(rates: np.ndarray, fades: int, worst: float) -> tuple[float, float]:
    """The 95% interval of the long-run mean of packets' error rates, in order, up to `worst`.

    The fades get random weights (Dirichlet), with one more that the run may have missed: a perfect
    one for the lower end, and a bad one for the upper. On rates of 0 and 1 that is Clopper-Pearson.
    """
    from scipy.special import betaincinv  # slow to import

    def end(missed: float, share: float) -> float:
        mean = (fades * rates.mean() + missed) / (fades + 1)
        variance = ((fades * np.mean(rates**2) + missed**2) / (fades + 1) - mean**2) / (fades + 2)
        if variance <= 0:
            return float(mean)
        size = mean * (1 - mean) / variance - 1
        return float(betaincinv(mean * size, (1 - mean) * size, share))

    # The more fades have shown errors, the less a missed one can exceed the worst of them.
    seen, with_errors = rates.max(), len(np.unique(np.flatnonzero(rates) * fades // len(rates)))
    missed = seen + max(0, worst - seen) / max(1, with_errors) ** _TRUST
    return end(0, 0.025), end(missed, 0.975)
