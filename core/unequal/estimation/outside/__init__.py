"""Samples that another tool drew, described by their columns or by bare arrays."""
