"""Checking that a result folder is what it claims to be."""
