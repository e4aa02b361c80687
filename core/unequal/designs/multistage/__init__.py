"""Clusters, and stages within them."""
