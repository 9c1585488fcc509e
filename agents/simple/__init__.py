"""Agents that need no tuning: equal power, and random search."""
