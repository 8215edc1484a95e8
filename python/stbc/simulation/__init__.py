"""Monte Carlo error rates, on threads or a Dask cluster."""

from .run import simulate

__all__ = ["simulate"]
