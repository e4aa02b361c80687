"""Designs: from sizes to probabilities, strata and draws; streams, rotation and planning."""
