"""Reinforcement learners and trained policies."""
