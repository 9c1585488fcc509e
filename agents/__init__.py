"""The baseline agents. `mimo_gym` finds them by name, through its entry-point group."""

import mimo_gym  # noqa: F401  (it keeps the agents' released paths)
