"""Solving Σ w ψ(θ) = 0 for any smooth ψ, which gives each row one number for each coefficient.

The linear term of θ is (-Σ w ∂ψ/∂θ)⁻¹ ψ (Binder 1983). That matrix is the *information*, and it
need not be symmetric.
"""

from collections.abc import Callable, Sequence

import numpy as np

from unequal.model.equations import roots
from unequal.model.equations.roots import NoRootError, Root
from unequal.model.inputs.validation import Floats, Ints, all_finite

#: Differences leave about ten digits, so a matrix with a larger condition number may be singular.
_WORST_CONDITION = 1e9
_SCALINGS, _UPHILL_STEPS = 8, 50
_FIRST_SHARE = 1e-9
#: In units. A longer step may end where ψ is flat, and from there no step leads back.
_LONGEST_STEP = 4.0
_FLAT = "Its equation does not change with every coefficient, or two of them act alike."


def solve(
    psi_of: Callable[[Ints | None], Callable[[Floats], Floats]],
    weights: Floats,
    start: Floats,
    to_terms: Floats,
    names: Sequence[str],
    when_slow: Callable[[], object],
) -> Root:
    """Solve by Newton's method. `psi_of` takes some rows, or None for all of them.

    The first coefficients are those of terms. They are sought as combinations, each of which moves
    the linear predictor by at most 1, and which `to_terms` takes to the user's units.
    """
    count = len(to_terms)
    to_user: Floats = np.eye(len(start))
    to_user[:count, :count] = to_terms

    def combined(rows: Ints | None) -> Callable[[Floats], Floats]:
        psi = psi_of(rows)
        return lambda solution: to_user.T @ psi(to_user @ solution)

    rows = None if weights.all() else np.flatnonzero(weights)
    first = np.asarray(np.linalg.solve(to_user, start), float)
    psi, weights = combined(rows), weights[weights != 0]
    newton = _Newton(psi, weights, first, count)
    if not newton.converges_within(roots.SUSPICIOUS):
        when_slow()
        if not newton.converges_within(roots.MOST_STEPS - roots.SUSPICIOUS):
            failure = _failure(newton, names, count)
            newton = _Newton(psi, weights, _uphill(psi, weights, first), count)
            if not newton.converges_within(roots.SUSPICIOUS):
                raise failure
    solution, inverse = newton.solution, to_user @ newton.inverse
    return Root(to_user @ solution, lambda wanted: (wanted @ inverse) @ combined(None)(solution))


class _Newton:
    """Newton's method, with each step halved until the next would be shorter (Deuflhard 2004).

    Steps are measured in units, so neither they nor the end depend on how ψ or θ is scaled. The
    first `terms` coefficients share one unit, and their equations one scale.
    """

    def __init__(
        self, psi: Callable[[Floats], Floats], weights: Floats, start: Floats, terms: int
    ) -> None:
        self._psi, self._weights, self._sizes = psi, weights, np.abs(weights)
        self._group = np.maximum(np.arange(len(start)) - max(terms - 1, 0), 0)
        self.solution, self.step = start, np.zeros(len(start))
        self.units: Floats = np.full(len(start), np.inf)
        self._widths = np.zeros(len(start))  #: the units that the last differences assumed
        self.inverse = np.zeros((len(start), len(start)))
        self._values, self._settled = psi(start), False
        if not all_finite(self._values):
            raise NoRootError(None, roots.NOT_FINITE)

    def converges_within(self, steps: int) -> bool:
        """Take up to so many more steps."""
        for _ in range(steps):
            if (inverse := _inverse(self._information())) is None:
                return False
            self.inverse = inverse
            if self._settled:
                return self._is_smooth()
            self.step = inverse @ (self._values @ self._weights)
            self._settled = bool((np.abs(self.step) <= roots.LAST_STEP * self.units).all())
            if not self._move():
                return False
        return False

    def _information(self) -> Floats:
        return np.column_stack([self._falls(k) @ self._weights for k in range(len(self.solution))])

    def _falls(self, k: int) -> Floats:
        """Give -∂ψ/∂θ for one coefficient in each row, and measure its unit."""
        group = self._group
        if k and group[k] == group[k - 1]:
            self.units[k], self._widths[k] = self.units[k - 1], self._widths[k - 1]
            return self._differences(k, self._widths[k])
        size = np.abs(self.solution[group == group[k]]).max()
        scales = np.bincount(group, np.abs(self._values) @ self._sizes)
        # Far from the root a unit can be vast, so the size of the coefficient limits it.
        unit = min(self.units[k], size + 1)
        for _ in range(roots.MOST_DIFFERENCES):
            falls, self._widths[k] = self._differences(k, unit), unit
            if not all_finite(falls):  # the difference has left the coefficient's range
                unit /= roots.TOO_WIDE
                continue
            steepness = np.bincount(group, np.abs(falls) @ self._sizes)
            if steepness.any():
                needed = (scales[steepness > 0] / steepness[steepness > 0]).min()
                self.units[k] = needed + roots.LEAST_UNIT * size or unit
            if unit <= roots.TOO_WIDE * self.units[k]:
                break
            unit = self.units[k]
        return falls

    def _is_smooth(self) -> bool:
        for k in np.unique(self._group, return_index=True)[1].tolist():
            near, wider = (self._differences(k, self._widths[k] * by) for by in (1, roots.TOO_WIDE))
            if roots.are_jumps(near, wider, self._sizes):
                return False
        return True

    def _differences(self, k: int, unit: float) -> Floats:
        below, above = self.solution.copy(), self.solution.copy()
        below[k] -= roots.DIFFERENCE * unit
        above[k] += roots.DIFFERENCE * unit
        return np.asarray((self._psi(below) - self._psi(above)) / (above[k] - below[k]))

    def _move(self) -> bool:
        """Take the step, or the first of its halves that gains. Say whether there was one."""
        length = np.linalg.norm(self.step / self.units)
        share = _LONGEST_STEP / max(_LONGEST_STEP, np.abs(self.step / self.units).max())
        for _ in range(roots.MOST_HALVINGS):
            solution = self.solution + share * self.step
            values = self._psi(solution)
            following = np.linalg.norm(self.inverse @ (values @ self._weights) / self.units)
            if following < length or (self._settled and np.isfinite(following)):
                self.solution, self._values = solution, values
                return True
            share /= 2
        return False


def _failure(newton: _Newton, names: Sequence[str], terms: int) -> NoRootError:
    moved = np.abs(newton.step) / newton.units
    if terms > 1:
        moved[0] = 0  # the intercept moves with any other term
    return NoRootError(names[int(moved.argmax())]) if moved.any() else NoRootError(None, _FLAT)


def _uphill(psi: Callable[[Floats], Floats], weights: Floats, start: Floats) -> Floats:
    """Look for a better start. Only Newton's method decides whether there is a root.

    That method can run off to where all of ψ fades. But most ψ are the gradient of an objective,
    and Σ w ψ ψᵀ in place of the information then always leads uphill (Berndt, Hall, Hall and
    Hausman 1974). Each step starts short, and is doubled until it would pass the nearest top.
    """
    solution, share = start, _FIRST_SHARE
    for _ in range(_UPHILL_STEPS):
        values = psi(solution)
        if (inverse := _inverse(values * np.abs(weights) @ values.T)) is None:
            break
        step, rising, falling = inverse @ (values @ weights), 0.0, np.inf
        for _ in range(roots.MOST_HALVINGS):
            if 0 <= step @ psi(solution + share * step) @ weights < np.inf:
                rising, share = share, 2 * share
            else:
                falling, share = share, share / 2
            if falling == 2 * rising:
                break
        if falling == np.inf:  # there is no top
            break
        solution, share = solution + rising * step, share / 16
    return solution


def _inverse(information: Floats) -> Floats | None:
    """Invert with the rows and columns scaled alike, or give None if it may be singular."""
    if not (all_finite(information) and information.any(0).all() and information.any(1).all()):
        return None
    of_rows, of_columns = np.ones((len(information), 1)), np.ones(len(information))
    for _ in range(_SCALINGS):  # Ruiz's equilibration
        scaled = np.abs(information) / of_rows / of_columns
        of_rows = of_rows * np.sqrt(scaled.max(axis=1, keepdims=True))
        of_columns = of_columns * np.sqrt(scaled.max(axis=0))
    scaled = information / of_rows / of_columns
    if np.linalg.cond(scaled) > _WORST_CONDITION:
        return None
    return np.asarray(np.linalg.inv(scaled) / of_columns[:, None] / of_rows.T)
