"""Poisson, order and simple random sampling, and the random numbers behind their samples."""
