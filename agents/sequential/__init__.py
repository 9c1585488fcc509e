"""Agents for the tasks with state."""
