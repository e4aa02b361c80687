"""Conformance checks, chosen by what a method declares."""
