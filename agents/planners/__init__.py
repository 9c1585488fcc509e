"""Agents that see the channel, and run a solver on it."""
