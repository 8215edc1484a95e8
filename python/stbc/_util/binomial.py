"""The interval of a binomial share."""


def clopper_pearson(least: float, most: float, size: float) -> tuple[float, float]:
    """At 95%, for a count that lies from `least` to `most` in `size` trials."""
    from scipy.special import betaincinv  # slow to import

    low = betaincinv(least, size - least + 1, 0.025) if least else 0
    return float(low), float(betaincinv(most + 1, size - most, 0.975) if most < size else 1)
