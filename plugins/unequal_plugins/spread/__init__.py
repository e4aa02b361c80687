"""Spatial balance: samples that are spread evenly over the space of some coordinates."""
