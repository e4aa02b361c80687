"""Quicker ways to the variances that the plain path gives. `dispatch` chooses among them."""
