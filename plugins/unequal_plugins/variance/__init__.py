"""Variance approximations and estimators that hold across designs.

Notation: u = y/π, q = 1 - π, d = πq, f = n/(n - 1), S₂ = Σ_U π², and
Q(c; a) = Σ c (u - ū)² with ū = Σ a u / Σ a. MT is Matei and Tillé (2005), and SO is
Stehman and Overton (1988).
"""
