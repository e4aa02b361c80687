"""Confidence intervals.

Notation: s is the standard error, c the t quantile on the design's df, w a weight, q = 1 - π.
"""
