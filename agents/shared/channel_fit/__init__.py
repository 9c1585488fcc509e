"""Estimating channels from measured rates."""
