"""A sample, how it was selected, and its variables."""
