"""The two sources of a variance, by the plain path: the design's estimator, and replicates."""
