"""Workflows: building designs, estimation, planning, comparison studies and pipelines."""
