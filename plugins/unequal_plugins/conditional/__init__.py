"""Poisson sampling conditioned on its size: maximum entropy, and Sampford's reweighting of it.

Notation: λ are the log-odds, p = 1/(1 + exp(-λ)), q = 1 - p, d = pq, S is the size of the
Poisson sample, and v = Σd its variance. CDL is Chen, Dempster and Liu (1994), and MT is
Matei and Tillé (2005).
"""
