"""Plots of estimates and of weights. They need matplotlib, so they are imported at first use."""
