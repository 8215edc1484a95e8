"""Detectors: from received blocks and their channels to bits or LLRs."""

from .base import Detection, Detector
from .parse import detector

__all__ = ["Detection", "Detector", "detector"]
