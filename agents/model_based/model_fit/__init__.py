"""Fit the channels to the measured rates, and solve on the fit."""

from .agent import ModelFit

__all__ = ["ModelFit"]
