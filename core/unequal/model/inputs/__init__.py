"""From what callers pass to checked numbers, labels, clusters and probabilities."""
