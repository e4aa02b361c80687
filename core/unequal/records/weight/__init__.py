"""Weighting a sample file."""
