"""From an episode to its score."""
