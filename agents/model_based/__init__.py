"""Learners that estimate the channels from the rates."""
