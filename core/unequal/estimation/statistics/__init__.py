"""Calling a statistic: its value in each domain and replicate, and its linear term."""
