"""The shared work of estimating equations: terms, the model matrix, and the solvers."""
