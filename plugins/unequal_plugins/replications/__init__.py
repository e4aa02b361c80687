"""Ways to make replicate weights."""
