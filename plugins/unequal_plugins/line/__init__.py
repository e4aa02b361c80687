"""Designs that lay the units end to end on a line, each as long as its π."""
