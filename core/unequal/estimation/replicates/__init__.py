"""Making replicate weights."""
