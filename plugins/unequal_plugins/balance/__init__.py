"""Balanced sampling: the estimated totals of auxiliary variables are all but the true ones."""
