"""A released path of `Planner`."""

from .planners.planner import Planner

__all__ = ["Planner"]
