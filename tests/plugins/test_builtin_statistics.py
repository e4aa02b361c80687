"""count, sd, correlation, gini and the regressions, each against a definition written out here."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import unequal as uq
from unequal.estimation.statistics.evaluation import evaluate
from unequal.model.domains import Domains
from unequal.model.equations import roots
from unequal.model.inputs.predictors import Predictors

FRAME = uq.mu284()
N = 60
_rng = np.random.default_rng(1)
W = _rng.uniform(1, 9, N)
A, B = _rng.normal(size=(2, N))
GROUP = np.array(list("pqr"))[np.arange(N) % 3]
Y = np.exp(0.5 * A + 0.3 * _rng.normal(size=N)).round(1)  # with ties
EVENT = (_rng.random(N) < special.expit(A)).astype(float)
X = {"a": A, "g": GROUP}
MATRIX = np.column_stack([np.ones(N), A, GROUP == "q", GROUP == "r"])
SIGNED = W * np.select([np.arange(N) % 11 == 0, np.arange(N) % 7 == 0], [-0.2, 0], 1)
REGRESSIONS = {"linear_regression": Y, "logistic_regression": EVENT}


def fitted(stat, y, x=None, w=None, **options):
    """Give the estimates as a list, or the one estimate of a statistic without terms."""
    sample = uq.external_sample(weights=W[: len(y)] if w is None else w)
    return sample.estimate(uq.method("statistic", stat, **options), y, x=x)


def figures(estimates, name="value"):
    each = estimates.values() if isinstance(estimates, dict) else [estimates]
    return np.array([getattr(estimate, name) for estimate in each])


def called(stat, y, w, x=None):
    """Give the values and linear terms under any weights, such as no sample would accept."""
    if isinstance(x, dict):
        x = Predictors([predictor(name, values) for name, values in x.items()])
    everyone = Domains.single(np.arange(len(y)))
    y, w = np.array(y, dtype=float), np.array(w, dtype=float)
    evaluation = evaluate(uq.method("statistic", stat), everyone, w, y, x)[0].evaluation
    for error in evaluation.errors.values():
        raise error
    return evaluation.values[:, 0], evaluation.terms


def predictor(name, values):
    if np.asarray(values).dtype.kind != "U":
        return uq.Predictor(name, np.array(values, dtype=float))
    categories, codes = np.unique(values, return_inverse=True)
    return uq.Predictor(name, codes, tuple(categories.tolist()))


def covariance(y, x, w):
    return w @ ((y - w @ y / w.sum()) * (x - w @ x / w.sum())) / w.sum()


def logistic(matrix, y, w):
    def score(beta):
        return matrix.T @ (w * (y - special.expit(matrix @ beta)))

    def slope(beta):
        mu = special.expit(matrix @ beta)
        return -(matrix.T * (w * mu * (1 - mu))) @ matrix

    beta = optimize.root(score, np.zeros(matrix.shape[1]), jac=slope, tol=1e-13).x
    return beta - np.linalg.solve(slope(beta), score(beta))


#: Each statistic's y and x, and its definition as a function of the weights.
DEFINED = {
    "count": (EVENT, None, lambda w: w[EVENT == 1].sum()),
    "sd": (Y, None, lambda w: np.sqrt(covariance(Y, Y, w))),
    "correlation": (
        Y,
        A,
        lambda w: covariance(Y, A, w) / np.sqrt(covariance(Y, Y, w) * covariance(A, A, w)),
    ),
    "gini": (Y, None, lambda w: w @ np.abs(Y - Y[:, None]) @ w / (2 * w.sum() * (w @ Y))),
    "linear_regression": (
        Y,
        X,
        lambda w: np.linalg.solve((MATRIX.T * w) @ MATRIX, MATRIX.T @ (w * Y)),
    ),
    "logistic_regression": (EVENT, X, lambda w: logistic(MATRIX, EVENT, w)),
}


@pytest.mark.parametrize("w", [W, SIGNED], ids=["positive", "signed"])
@pytest.mark.parametrize("stat", DEFINED)
def test_the_value_and_its_derivative_are_the_definitions(stat, w):
    y, x, definition = DEFINED[stat]
    values, terms = called(stat, y, w, x)
    assert_allclose(values, definition(w), rtol=1e-12)
    slopes = [(definition(w + step) - definition(w - step)) / 2e-3 for step in 1e-3 * np.eye(N)]
    assert_allclose(terms, np.atleast_2d(np.transpose(slopes)), rtol=1e-6, atol=1e-9)


def test_counts_are_the_totals_of_each_category_and_never_negative():
    sample, labels = uq.external_sample(weights=W), np.where(np.arange(N) == 0, "rare", GROUP)
    rows = {row["category"]: row for row in uq.tabulate(sample, {"g": labels}, "g", stat="count")}
    assert list(rows) == ["p", "q", "r", "rare"]
    for category, row in rows.items():
        total = sample.total(labels == category)
        assert (row["value"], row["se"]) == pytest.approx((total.value, total.se))
    assert sample.total(labels == "rare").ci[0] < 0 == rows["rare"]["ci_lower"]


@pytest.mark.parametrize("stat", ["sd", "correlation"])
def test_moments_keep_their_digits_at_each_domains_own_offset(stat):
    sample, offset = uq.external_sample(weights=W), 1e9 * (np.arange(N) % 3 - 1)
    far = {"y": A + offset, "x": B - 3 * offset, "g": GROUP}
    near = {"y": far["y"] - offset, "x": far["x"] + 3 * offset, "g": GROUP}
    x = "x" if stat == "correlation" else None
    tables = (uq.tabulate(sample, rows, "y", stat=stat, x=x, by="g") for rows in (far, near))
    assert_allclose(*([(row["value"], row["se"]) for row in each] for each in tables), rtol=1e-12)


@pytest.mark.parametrize("stat", ["sd", "correlation", "gini", *REGRESSIONS])
def test_a_wild_row_without_weight_changes_nothing(stat):
    y, x, definition = DEFINED[stat]
    wild = np.append(A, 1e12)
    x = {"a": wild, "g": np.append(GROUP, "p")} if isinstance(x, dict) else x
    values, _ = called(stat, np.append(y, -1e12), np.append(W, 0), wild if x is A else x)
    assert_allclose(values, definition(W), rtol=1e-11)


@pytest.mark.parametrize("stat", ["sd", "gini"])
def test_a_constant_has_no_spread(stat):
    with pytest.warns(uq.UnequalWarning, match="no width"):
        estimate = fitted(stat, np.full(N, 0.1))
    assert (estimate.value, estimate.se) == (0, 0)
    for constant in np.linspace(0.1, 9, 20):  # also if only the rows that have weight are alike
        assert called(stat, [constant] * 3 + [40.0] * 9, [*W[:3], *[0] * 9])[0] == 0


def test_a_correlation_at_its_limits():
    for slope in np.linspace(-3, 3, 20):
        values, terms = called("correlation", slope * A + 0.7, W, A)
        assert values == np.sign(slope)
        assert not terms.any()
    with pytest.raises(uq.InputError, match="does not vary"):
        fitted("correlation", Y, np.full(N, 0.1))
    assert fitted("correlation", A[:4] + 0.5 * B[:4], A[:4]).ci[1] == 1


def test_negative_weights_can_leave_no_standard_deviation():
    assert np.isnan(called("sd", [0, 1, 9], [2, 2, -1])[0])


def test_gini_at_its_limits():
    assert called("gini", [0, 0, 5], [1, 2, 1])[0] == pytest.approx(0.75)
    assert called("gini", [1, 1e20], [1, 1e-20])[0] == pytest.approx(0.5)
    assert np.isnan(called("gini", [1, 2], [1, -1])[0])
    with pytest.raises(uq.InputError, match="total of `y` is 0"):
        fitted("gini", [0, 0, 0])


def test_gini_takes_negative_values_and_says_that_it_can_pass_1():
    sample = uq.external_sample(weights=np.ones(4))
    with pytest.warns(uq.UnequalWarning, match="Gini index can pass 1"):
        gini = sample.estimate("gini", [-2, 4, 8, 10], interval="t")
    assert gini.value == pytest.approx(0.5)
    assert gini.ci == pytest.approx((0, 0.5 + 3.182446305284263 * gini.se))
    assert gini.ci[1] > 1
    y = Y - 0.9
    values, terms = called("gini", y, W)

    def definition(w):
        return w @ np.abs(y - y[:, None]) @ w / (2 * w.sum() * (w @ y))

    assert values[0] == pytest.approx(definition(W))
    assert values[0] > 1
    assert_allclose(terms[0], [definition(W + 1e-20j * row).imag * 1e20 for row in np.eye(N)])


def test_only_the_domain_with_negative_values_has_a_gini_interval_past_1():
    rows = {"y": [-2, 4, 8, 10, 0, 0, 1, 30], "g": list("aaaabbbb")}
    sample = uq.external_sample(weights=np.ones(8))
    with pytest.warns(uq.UnequalWarning, match="can pass 1") as caught:
        a, b = uq.tabulate(sample, rows, "y", stat="gini", by="g", interval="t")
    assert len(caught) == 1
    assert a["ci_upper"] > 1 == b["ci_upper"]


@pytest.mark.parametrize(("stat", "y"), REGRESSIONS.items())
class TestBothRegressions:
    def test_terms_name_their_reference_level(self, stat, y):
        usual = fitted(stat, y, X)
        assert list(usual) == ["(intercept)", "a", "g: q vs p", "g: r vs p"]
        for reference in ("g=q", " g = q ", {"g": "q"}):
            other = fitted(stat, y, X, reference=reference)
            assert list(other) == ["(intercept)", "a", "g: p vs q", "g: r vs q"]
            assert other["g: p vs q"].value == pytest.approx(-usual["g: q vs p"].value)
            assert other["g: p vs q"].se == pytest.approx(usual["g: q vs p"].se)

    def test_a_level_may_hold_a_comma_or_an_equals_sign(self, stat, y):
        x = {"city": np.where(A > 0, "Bern", "Washington, DC"), "age": np.where(B > 0, "<9", ">=9")}
        names = list(fitted(stat, y, x, reference="city=Washington, DC, age=>=9"))
        assert names[1:] == ["city: Bern vs Washington, DC", "age: <9 vs >=9"]

    def test_a_reference_level_may_be_a_number(self, stat, y):
        sample, rows = uq.external_sample(weights=W), {"y": y, "k": np.where(B > 0, 1, 2)}
        for level in (2, 2.0, "2"):
            statistic = uq.method("statistic", stat, reference={"k": level})
            table = uq.tabulate(sample, rows, "y", stat=statistic, x_category=["k"])
            assert table[1]["term"] == "k: 1 vs 2"

    def test_the_intercept_alone_is_the_mean(self, stat, y):
        mean = np.average(y, weights=W)
        wanted = mean if y is Y else special.logit(mean)
        assert called(stat, y, W, {})[0] == pytest.approx(wanted, rel=1e-13)

    @pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (2000, 1), (0, 1e-170), (0, 1e170)])
    def test_a_predictor_may_have_any_origin_and_unit(self, stat, y, offset, unit):
        a = (A + offset) - offset
        values, terms = called(stat, y, W, {"a": a, "b": B})
        moved, moved_terms = called(stat, y, W, {"a": a * unit + offset, "b": B})
        assert_allclose(moved, [values[0] - offset * values[1], values[1] / unit, values[2]], 1e-11)
        assert_allclose(moved_terms[1] * unit, terms[1], rtol=1e-9)

    def test_nearly_collinear_terms_keep_their_digits(self, stat, y):
        a, b, small = (A * 64).round(), (B * 64).round(), 2.0**-19
        values, terms = called(stat, y, W, {"a": a, "b": b})
        near, near_terms = called(stat, y, W, {"a": a, "b": a + small * b})
        assert_allclose([near[0], near[2] * small], values[[0, 2]], rtol=1e-8)
        assert_allclose(near_terms[2] * small, terms[2], atol=1e-8 * np.abs(terms[2]).max())

    def test_a_category_without_weight_lacks_only_its_own_term(self, stat, y):
        kept = GROUP != "q"
        values, terms = called(stat, y, W * kept, X)
        alone, alone_terms = called(stat, y[kept], W[kept], {"a": A[kept], "g": GROUP[kept]})
        assert_allclose(values, np.insert(alone, 2, np.nan))
        assert_allclose(terms[:, kept], np.insert(alone_terms, 2, 0, axis=0))
        rows = X | {"y": y, "part": (GROUP == "q") | (np.arange(N) % 6 == 0)}
        sample = uq.external_sample(weights=W)
        with pytest.warns(uq.UnequalWarning, match="no coefficient"):
            table = uq.tabulate(sample, rows, "y", stat=stat, x=["g"], by="part")
        lacking = [row for row in table if row["problem"]]
        assert [row["term"] for row in lacking] == ["g: q vs p", "g: r vs p"]
        assert "No unit with weight is in this category" in lacking[0]["problem"]

    @pytest.mark.parametrize(
        ("x", "reference", "said"),
        [
            (X, "h=p", "names 'h', which is not a column of categories in `x`. Those are 'g'"),
            (X, "a=1", "names 'a', which is not a column of categories"),
            (X, "g=z", "level 'z' of 'g', whose categories are 'p', 'q' and 'r'"),
            (X, "q", "COLUMN=LEVEL"),
            (X, "g=p,g=q", "once for a column"),
            ({"a": A, "k": ["one"] * N}, None, "'k' has fewer than two categories"),
            ({"(intercept)": A}, None, "Two terms are named"),
            ({"a": A, "k": np.full(N, 0.1)}, None, "'k' does not vary"),
            ({"a": A, "k": np.where(B > 0, 0.3, 0.1 + 0.2)}, None, "'k' does not vary"),
            (X | {"b": B, "c": 3 * A - B + 1}, None, "'c' is collinear with 'a' and 'b' among"),
            ({"a": A + 1e10, "c": A}, None, "'c' is collinear with 'a' among"),
            ({"a": A, "c": A + 1e10}, None, "'c' is collinear with 'a' among"),
            (
                X | {"h": np.where(GROUP == "p", "u", "v")},
                None,
                "'h: v vs u' is collinear with 'g'",
            ),
            ({"a": A, "id": [f"u{k:02}" for k in range(N)]}, None, "61 terms.* 60, so 'id: u59 vs"),
        ],
    )
    def test_errors_name_the_column(self, stat, y, x, reference, said):
        with pytest.raises(uq.InputError, match=said):
            fitted(stat, y, x, reference=reference)

    def test_a_column_of_identifiers_is_refused(self, stat, y):
        x = {"g": np.tile(GROUP, 10), "id": [f"u{k}" for k in range(600)]}
        with pytest.raises(uq.InputError, match=r"limit is 500\. The column 'id' has 600"):
            fitted(stat, np.tile(y, 10), x, np.tile(W, 10))

    def test_a_fit_is_kept_for_its_own_weights_only(self, stat, y, monkeypatch):
        kind, fits = type(uq.method("statistic", stat)), []
        fit = kind.start
        monkeypatch.setattr(kind, "start", lambda *given: fits.append(1) or fit(*given))
        fitted(stat, y, X)
        assert len(fits) == 1
        weights = np.array([np.roll(W, k) for k in range(8)])
        sample = uq.external_sample(weights=W, replicate_weights=weights, replicate_scale=1)
        definition = DEFINED[stat][2]
        variances = figures(sample.estimate(stat, y, x=X), "variance")
        assert_allclose(variances, sum((definition(w) - definition(W)) ** 2 for w in weights))


def test_least_squares_has_the_digits_of_exact_arithmetic():
    x, y = {"a": A, "b": A + 0.03 * B}, 1e9 + 1e3 * A + Y
    exact = np.vectorize(Fraction, otypes=[object])
    matrix = exact(np.array([np.ones(N), *x.values()]))
    system = (matrix * exact(W)) @ np.vstack([matrix, exact(y)]).T
    for k in range(3):  # Gauss and Jordan's elimination
        pivot = system[k] / system[k, k]
        system -= np.outer(system[:, k], pivot)
        system[k] = pivot
    assert_allclose(called("linear_regression", y, W, x)[0], system[:, 3].astype(float), 2e-11)


def test_an_exact_line_has_no_variance():
    values, terms = called("linear_regression", 0.3 * A + 0.1, W, {"a": A})
    assert_allclose(values, [0.1, 0.3])
    assert not terms.any()


def test_weights_that_cancel_leave_no_coefficient():
    x, w = {"a": [1, 2, 4, 3, 3], "g": list("pppqq")}, [1, 1, 1, 2, -2]
    with pytest.raises(uq.InputError, match=r"Negative weights cancel.*'g: q vs p'"):
        called("linear_regression", Y[:5], w, x)


@pytest.mark.parametrize(
    ("y", "x", "said"),
    [
        (EVENT + 1, X, "0 or 1, but one is 2"),
        (np.ones(N), X, "`y` is 1 for every unit"),
        (B > 0.2, X | {"b": B}, "The column 'b' separates"),
        (B > 0.2, X | {"b": B + 1e9}, "The column 'b' separates"),
        (B > 0.2, {"b": B, "near": B + 0.3 * A, "cube": B**3 + A}, "The column 'b' separates"),
        (B > 0.2, {"a": A, "b": np.where(B.max() == B, 1e13, B)}, "The column 'b' separates"),
        (A + B > 0, X | {"b": B}, "the columns 'a' and 'b' separate"),
        (np.where(B.round() == 0, EVENT, B > 0), X | {"b": B.round()}, "The column 'b' separates"),
        (EVENT * (GROUP != "r"), X, "The column 'g' separates.* within 'r':"),
        (np.where(GROUP == "p", 1, EVENT), X, "The column 'g' separates.* within 'p':"),
    ],
)
def test_a_logistic_regression_without_a_finite_fit(y, x, said):
    with pytest.raises(uq.InputError, match=said):
        fitted("logistic_regression", y, x)


def test_separation_is_judged_on_the_rows_that_have_weight():
    y = np.where(np.arange(N) == B.argmax(), 0, B > 0)
    assert np.isfinite(called("logistic_regression", y, W, {"b": B})[0]).all()
    with pytest.raises(uq.InputError, match="'b' separates"):
        called("logistic_regression", y, W * (np.arange(N) != B.argmax()), {"b": B})


def test_one_row_among_many_can_make_or_break_separation():
    x = np.linspace(-1, 1, 5000)
    y, w = (x > 0).astype(float), np.ones(5000)
    with pytest.raises(uq.InputError, match="'rare' separates"):
        called("logistic_regression", np.arange(5000) % 2, w, {"x": x, "rare": x == x[7]})
    y[2502] = 0
    values, _ = called("logistic_regression", y, w, {"x": x})
    assert values[1] > 1000
    residuals = y - special.expit(values[0] + values[1] * x)
    assert_allclose([residuals.sum(), residuals @ x], 0, atol=1e-12)


def test_a_fit_is_found_whatever_the_skew_of_predictors_and_weights():
    values, _ = called("logistic_regression", [*EVENT, 1], [*W, 1], {"a": [*A, 1e13]})
    assert_allclose(values, logistic(MATRIX[:, :2], EVENT, W), rtol=1e-10)
    # A full Newton step from the overall odds overshoots the light category's, and never returns.
    y, w, x = [0, 1, 0, 1], [1e6, 1, 1, 1], {"g": list("ppqq")}
    assert_allclose(called("logistic_regression", y, w, x)[0], np.log([1e-6, 1e6]), rtol=1e-12)


def test_on_hard_data_there_is_a_fit_unless_they_are_separated():
    """By Stiemke's theorem, they are not if some positive weights make the signed rows sum to 0."""
    for seed in range(200, 300):  # with 292, a step lands where the likelihood is all but straight
        rng = np.random.default_rng(seed)
        x, w = np.exp(3 * rng.normal(size=(2, 15))), np.exp(3 * rng.normal(size=15))
        y = rng.random(15) < special.expit(2 * (x[0] - np.median(x[0])))
        signed = np.vstack([np.ones(15), x]) * (2 * y - 1)
        if optimize.linprog(np.zeros(15), A_eq=signed, b_eq=np.zeros(3), bounds=(1, None)).success:
            values, _ = called("logistic_regression", y, w, {"a": x[0], "b": x[1]})
            residuals = w * special.expit(-values @ signed)
            assert (np.abs(signed @ residuals) < 1e-10 * (np.abs(signed) @ residuals)).all()
        else:
            with pytest.raises(uq.InputError, match="separate"):
                called("logistic_regression", y, w, {"a": x[0], "b": x[1]})


def test_a_fit_that_does_not_converge_is_never_returned(monkeypatch):
    # Under these weights, the share of 1s in q is negative.
    y, w, x = [0, 1, 0, 1], [1, 1, 3, -1], {"g": list("ppqq")}
    with pytest.raises(uq.ConvergenceError, match=r"'g: q vs p' was still moving.* negative"):
        called("logistic_regression", y, w, x)
    monkeypatch.setattr(roots, "SUSPICIOUS", 1)
    monkeypatch.setattr(roots, "MOST_STEPS", 2)
    with pytest.raises(uq.ConvergenceError, match="'a' was still moving"):
        fitted("logistic_regression", EVENT, {"a": A})


POPULATION = FRAME | {
    "many": (FRAME["SS82"] > 21).astype(float),
    "half": np.where(FRAME["REG"] > 4, "north", "south"),
    "parity": np.where(FRAME["LABEL"] % 2, "odd", "even"),
}
COLUMNS = {
    "count": ("many", None),
    "sd": ("SS82", None),
    "correlation": ("SS82", "CS82"),
    "gini": ("SS82", None),
    "linear_regression": ("SS82", ["CS82", "parity"]),
    "logistic_regression": ("many", ["CS82", "parity"]),
}


@pytest.mark.parametrize("stat", COLUMNS)
class TestEverywhere:
    design = uq.design(size=np.sqrt(FRAME["P75"]), n=120)

    def inputs(self, stat, units=slice(None)):
        y, x = COLUMNS[stat]
        rows = {name: column[units] for name, column in POPULATION.items()}
        return rows[y], {name: rows[name] for name in x} if isinstance(x, list) else rows.get(x)

    def estimated(self, stat, sample, **settings):
        y, x = self.inputs(stat, sample.units)
        return sample.estimate(stat, y, x=x, **settings)

    def assert_linearised(self, stat, sample, estimates, kept=1):
        """The variance is that of the total of the linear term, which is 0 outside the domain."""
        y, x = self.inputs(stat, sample.units)
        values, terms = called(stat, y, sample.weights * kept, x)
        assert_allclose(figures(estimates), values)
        assert_allclose(figures(estimates, "se"), [sample.total(t * kept).se for t in terms])

    def test_by_domain(self, stat):
        sample, (y, x) = self.design.draw(1), COLUMNS[stat]
        rows = {name: column[sample.units] for name, column in POPULATION.items()}
        table = uq.tabulate(sample, rows, y, stat=stat, x=x, by="half")
        for half in ("north", "south"):
            alone = self.estimated(stat, sample, domain=rows["half"] == half)
            self.assert_linearised(stat, sample, alone, rows["half"] == half)
            for each in (alone, self.estimated(stat, sample)):
                assert set(figures(each, "interval")) == {"t" if stat in REGRESSIONS else "skew"}
            own = [r for r in table if r["domain"] == half and r.get("category", "1") == "1"]
            for name in ("value", "se"):
                assert_allclose([row[name] for row in own], figures(alone, name))

    def test_with_missing_values(self, stat):
        sample, kept = self.design.draw(1), np.arange(120) % 9 > 0
        y, x = self.inputs(stat, sample.units)
        estimates = sample.estimate(stat, np.where(kept, y, np.nan), x=x, missing="drop")
        self.assert_linearised(stat, sample, estimates, kept)

    def test_at_two_stages(self, stat):
        sample = uq.design(size=FRAME["P75"], n=30, cluster=FRAME["CL"]).then("srs", n=3).draw(1)
        self.assert_linearised(stat, sample, self.estimated(stat, sample))

    def test_after_weighting(self, stat):
        sample = self.design.draw(1)
        sample = sample.calibrate({"S82": FRAME["S82"][sample.units]}, {"S82": FRAME["S82"].sum()})
        self.assert_linearised(stat, sample, self.estimated(stat, sample))

    def test_under_the_jackknife(self, stat):
        units = uq.design("srs", size=np.ones(284), n=200).draw(1).units
        w, (y, x) = np.full(200, 50.0), self.inputs(stat, units)
        replicates = w * (1 - np.eye(200)) * 200 / 199
        jackknife = uq.external_sample(
            weights=w, replicate_weights=replicates, replicate_scale=199 / 200
        )
        one, other = (s.estimate(stat, y, x=x) for s in (jackknife, uq.external_sample(weights=w)))
        assert_allclose(figures(one), figures(other))
        assert_allclose(figures(one, "se"), figures(other, "se"), 1e-9 if stat == "count" else 0.08)

    def test_in_a_study(self, stat):
        y, x = self.inputs(stat)
        study = uq.compare(self.design, y, 150, 1, stat=stat, x=x, methods=["deville_1"])
        assert len(study.cases) == (3 if stat in REGRESSIONS else 1)
        for case in study.cases:
            assert case.figure("deville_1", "coverage").value > 0.85

    def test_in_a_pipeline_and_a_report(self, stat, cli):
        pl.DataFrame(POPULATION).write_csv("frame.csv")
        cli("draw frame.csv --size P75 -n 120 --seed 1 -o s.csv")
        y, x = COLUMNS[stat]
        flags = "".join(f" --x {name}" for name in ([x] if isinstance(x, str) else x or []))
        rows = cli(f"estimate s.csv --y {y} --stat {stat}{flags} --report r.html --json").rows
        assert all(row["ci_lower"] < row["value"] < row["ci_upper"] for row in rows)
        assert all(("p_value" in row) == (stat in REGRESSIONS) for row in rows)
        statistic, page = uq.method("statistic", stat), Path("r.html").read_text("utf-8")
        assert f"<h1>{statistic.title.format(y=y, x=x)}</h1>" in page
        assert statistic.explanation[:25].format(x=x) in page
        step = f"sample = 's.csv'\ny = [{y!r}]\nstat = {stat!r}\n" + (f"x = {x!r}" if x else "")
        Path("p.toml").write_text(f"version = 1\n[[estimate]]\n{step}\n")
        assert list(uq.run("p.toml")[0]) == rows

    def test_the_checks_pass(self, stat, cli):
        cli(f"check {stat}")
