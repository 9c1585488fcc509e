"""General optimisers, which know nothing of the form of a rate."""
