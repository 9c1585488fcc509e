"""From an env's arguments to its setup."""
