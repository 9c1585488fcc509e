"""Iterative water-filling from the sum rate alone."""

from .agent import ProbingWaterfilling

__all__ = ["ProbingWaterfilling"]
