"""The look of every plot."""
