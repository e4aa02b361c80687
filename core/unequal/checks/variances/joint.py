"""Checks for approximations of the joint probabilities π_kl."""

import numpy as np

from unequal.checks.trials import trying
from unequal.checks.variances.cases import Case, uneven, unlike_cases
from unequal.checks.variances.claims import SRS_SIZES, expect_error_order
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import JointApproximation, approximate_pairs


def _matrix(method: JointApproximation, case: Case) -> Floats:
    return approximate_pairs(case.population, method).matrix(np.arange(case.N))


def joint_matrix(method: JointApproximation) -> None:
    """The matrix is symmetric and positive, and a block of it is the same when asked for alone."""
    for case in unlike_cases(method):
        with case.trying() as trial:
            joint = _matrix(method, case)
            cause = "a and b do not enter the formula alike."
            trial.expect_close(joint, joint.T, "π_kl is not π_lk", cause=cause, slack=0)
            trial.expect(
                joint.min() > 0,
                "some π_kl is not positive",
                expected="more than 0, since estimators divide by it",
                came=joint.min(),
                cause="a sign is wrong, or the formula fails when π is large.",
            )
            rows, columns = np.array([3, 0]), np.array([1, 4, 2])
            trial.expect_close(
                approximate_pairs(case.population, method).joint(rows, columns),
                joint[np.ix_(rows, columns)],
                "rows 3 and 0 of columns 1, 4 and 2 differ when they are asked for alone",
                cause="it sums over a or b, which hold only some units. Use `population.pi`.",
                slack=0,
            )
            turn = case.rng.permutation(case.N)
            if "order" not in method.needs:
                trial.expect_close(
                    _matrix(method, Case(method, case.size[turn], case.n, case.aux[turn])),
                    joint[np.ix_(turn, turn)],
                    'it uses "order", which it did not declare',
                    cause="it depends on where units stand in `population.pi`, or keeps "
                    "something on `self` from an earlier stratum.",
                    slack=0,
                )


def near_the_true_joint(method: JointApproximation) -> None:
    """It is near the π_kl of maximum entropy, on the scale of π_k π_l - π_kl, which is small."""
    for count, n in ((100, 2), (150, 3), (500, 10), (40, 8), (120, 40)):
        case = Case(method, uneven(count, 3), n)
        with case.trying() as trial:
            product, apart = np.outer(case.pi, case.pi), ~np.eye(count, dtype=bool)
            exact, came = case.design.joint(), _matrix(method, case)
            errors = np.abs(came - exact) / (product - exact) * apart
            # The simplest approximation, that of draws with replacement, sets the standard.
            simplest = np.abs(product * (n - 1) / n - exact) / (product - exact) * apart
            allowed = 1.25 * simplest.max()
            k, m = np.unravel_index(errors.argmax(), errors.shape)
            trial.expect(
                errors.max() <= allowed,
                f"π_kl is far off for π_k = {case.pi[k]:.5g} and π_l = {case.pi[m]:.5g}",
                expected=f"{exact[k, m]:.6g} ± {allowed * (product - exact)[k, m]:.2g}",
                came=came[k, m],
                cause="a term or a sign is wrong. For small π it must tend to π_k π_l (n - 1)/n.",
            )


def joint_under_srs(method: JointApproximation) -> None:
    """With equal probabilities, π_kl is n(n - 1)/(N(N - 1))."""
    for count, n in ((2, 1), (6, 1), *SRS_SIZES):
        case = Case(method, np.ones(count), n)
        with case.trying() as trial:
            trial.expect_close(
                _matrix(method, case)[0, 1],
                n * (n - 1) / (count * (count - 1)),
                "it claims `exact_under_srs`, but π_kl is not n(n - 1)/(N(N - 1))",
                cause="a term is wrong, or the claim is false.",
                slack=1e-15,
            )


def error_order(method: JointApproximation) -> None:
    """The rows sum to nπ, with an error that falls as fast as `error_order` says."""
    for n in (2, 3, 7):
        sizes, errors = np.array([1.0, 2.0, 7.0]), []
        counts = [24 * n, 96 * n]
        with trying(n=n, N=counts, size="1, 2 and 7, equally often") as trial:
            for count in counts:
                case = Case(method, np.resize(sizes, count), n)
                rows = approximate_pairs(case.population, method).joint(
                    np.arange(len(sizes)), np.arange(count)
                )
                np.fill_diagonal(rows, 0)
                errors.append(np.abs(rows.sum(axis=1) / ((n - 1) * case.pi[:3]) - 1).max())
            expect_error_order(trial, errors, method.error_order, "Σ_l π_kl = (n - 1)π_k")
