"""Weighting: the design weights, and the steps applied to them since."""
