"""Comparison studies: which variance method should be trusted on a given population?"""
