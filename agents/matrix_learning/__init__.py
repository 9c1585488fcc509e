"""Matrix exponential learning, with and without gradients."""
