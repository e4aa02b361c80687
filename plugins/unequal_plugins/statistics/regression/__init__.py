"""Regressions on numeric columns and categories."""
