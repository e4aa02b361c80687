"""Replicate weights: making them, and reading those that came with a sample."""
