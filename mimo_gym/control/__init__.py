"""Policies for the tasks with state, which see the channel: rules, and planners."""
