"""The coefficients b that solve b - b²/Σb = d (MT 11)."""

import numpy as np
from pydantic import Field

import unequal as uq


class Iteration(uq.Options):
    """When the solution is accepted, and when the search is given up."""

    tolerance: float = Field(default=1e-12, gt=0, lt=1)
    max_iterations: int = Field(default=200, ge=1)


def fix(d: uq.Floats, options: Iteration) -> uq.Floats:
    """Solve along the last axis. Where some d/Σd ≥ ½ there is no solution, and the method is
    defined by MT's single step from dN/(N - 1).
    """
    rows = d.reshape(-1, d.shape[-1])
    total, count = rows.sum(axis=-1, keepdims=True), d.shape[-1]
    # The margin settles exact ties, such as two equal terms, whichever way they round.
    solvable = rows.max(axis=-1) < (0.5 - 1e-13) * total[:, 0]
    if solvable.all():
        return solve(rows, options).reshape(d.shape)
    b: uq.Floats = rows * (1 + count * rows / ((count - 1) * total))
    if solvable.any():
        b[solvable] = solve(rows[solvable], options)
    return b.reshape(d.shape)


def solve(d: uq.Floats, options: Iteration) -> uq.Floats:
    """Solve for rows in which every d/Σd < ½.

    MT's recurrence crawls as the largest share nears ½, so this is Newton's method on one
    number, the largest term's share s of Σb. With r = d/max d, each other term is then
    b = 2d/(1 + √(1 - 4rs(1 - s))), and these must sum to max d/s.
    """
    top = np.arange(len(d)), d.argmax(axis=-1)
    r = d / d[top][:, None]
    r[top] = 0
    gap, low, high = 1 - r, np.zeros(len(d)), np.ones(len(d))
    s = 1 / r.sum(axis=-1)
    s = s * (1 - np.vecdot(r, r) * s * s * (1 - s))  # right to the second order in s
    for _ in range(options.max_iterations):
        root = r * ((1 - 2 * s) ** 2)[:, None]
        root += gap  # summed so, a tie for the largest term keeps its digits near s = ½
        np.sqrt(np.maximum(root, 1e-30, out=root), out=root)
        half = r / (1 + root)
        others = 2 * half.sum(axis=-1)
        excess = s * others - 1
        if np.abs(excess).max() <= options.tolerance:
            b = half * (2 * d[top])[:, None]
            b[top] = d[top] / (1 - s)
            return np.asarray(b)
        low, high = np.where(excess < 0, s, low), np.where(excess > 0, s, high)
        slope = others + 4 * s * (1 - 2 * s) * np.vecdot(half, half / root)
        step = s - excess / np.maximum(slope, 1e-300)
        s = np.where((low <= step) & (step <= high) & (step < 1), step, (low + high) / 2)
    raise uq.ConvergenceError(
        f"The fixed point did not reach a tolerance of {options.tolerance:g} in "
        f"{options.max_iterations} iterations. Raise max_iterations or tolerance."
    )


def population_fix(population: uq.Population, options: Iteration) -> uq.Floats:
    """fix(d) over the population, to be shared through `population.once`."""
    return fix(population.pi * (1 - population.pi), options)
