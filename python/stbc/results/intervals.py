"""Confidence intervals of error rates."""


def interval(errors: int, total: int, trials: int, squares: int) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of errors / total.

    Where a trial holds many bits or blocks, both counts are first divided by how much the
    variance exceeds a binomial one (Korn and Graubard's effective sample size).
    """
    from scipy.special import betaincinv  # slow to import

    per_trial = total / trials
    excess = per_trial
    if 0 < errors < total:
        excess = (squares - errors**2 / trials) / (errors * (1 - errors / total))
    excess = min(max(excess, 1), per_trial)
    wrong, right = errors / excess, (total - errors) / excess
    low = betaincinv(wrong, right + 1, 0.025) if wrong else 0
    return float(low), float(betaincinv(wrong + 1, right, 0.975) if right else 1)
