"""The observation of the Box twins."""
