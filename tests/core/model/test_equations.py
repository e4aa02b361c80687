"""Estimating equations: their roots and linear terms, and the searches that must fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import unequal as uq
from helpers.equations import Gamma, Huber, Normal, Probit, Saturation
from unequal.estimation.statistics.evaluation import evaluate
from unequal.model.domains import Domains
from unequal.model.inputs.predictors import Predictors

N = 60
_rng = np.random.default_rng(4)
W = _rng.uniform(1, 9, N)
A, OFFSET = _rng.normal(size=N), _rng.uniform(-1, 1, N)
LEVEL = np.where(np.arange(N) < 4, 2, np.arange(N) % 2)  # the last is rare
MATRIX = np.column_stack([np.ones(N), A, LEVEL == 1, LEVEL == 2])
AMOUNT = _rng.gamma(3, np.exp(0.4 * A + OFFSET))
COUNT = _rng.poisson(np.exp(1 + 0.4 * A + OFFSET)).astype(float)
EVENT = np.where(LEVEL == 2, np.arange(N) % 2, _rng.random(N) < special.expit(A))
#: As in a calibrated replicate: some are 0, and some negative.
SIGNED = W * np.select([np.arange(N) % 11 == 10, np.arange(N) % 7 == 6], [-0.2, 0], 1)


def predictors(offset=None, a=A):
    columns = [uq.Predictor("a", a.copy()), uq.Predictor("g", LEVEL.copy(), ("p", "q", "r"))]
    return Predictors(columns, None if offset is None else offset.copy())


def called(model, y, w, x):
    """Give the coefficients and their linear terms, under any weights."""
    model = uq.method("statistic", model) if isinstance(model, str) else model
    everyone = Domains.single(np.arange(len(y)))
    evaluation = evaluate(model, everyone, np.array(w, float), np.array(y, float), x)[0].evaluation
    for error in evaluation.errors.values():
        raise error
    return evaluation.values[:, 0], evaluation.terms


def written(**members):
    return type("Model", (uq.EstimatingEquation,), {"name": "own_model", **members})()


def by_score(score):
    return written(score=lambda _, data, eta: score(data.y, eta))


def by_equation(score):
    def equation(_, data, coefficients):
        return data.matrix.T * score(data.y, data.matrix @ coefficients + data.offset)

    return written(equation=equation)


WAYS = pytest.mark.parametrize("way", [by_score, by_equation])
#: The built-in models, each with a y and its score as the textbooks have it.
BUILT_IN = {
    "linear_regression": (AMOUNT, lambda y, eta: y - eta),
    "logistic_regression": (EVENT, lambda y, eta: y - special.expit(eta)),
    "poisson_regression": (COUNT, lambda y, eta: y - np.exp(eta)),
}


def assert_terms_are_derivatives(model, y, w, x):
    terms = called(model, y, w, x)[1]
    for row in (0, 6, 10, 31):
        step = 1e-4 * (np.arange(len(y)) == row)
        up, down = (called(model, y, w + each, x)[0] for each in (step, -step))
        assert_allclose(terms[:, row], (up - down) / 2e-4, atol=1e-7 * np.abs(terms).max())


@pytest.mark.parametrize("w", [W, SIGNED], ids=["positive", "signed"])
@pytest.mark.parametrize("name", BUILT_IN)
class TestTheBuiltInModels:
    def test_with_an_offset_they_solve_their_equations(self, name, w):
        y, score = BUILT_IN[name]
        values, _ = called(name, y, w, predictors(OFFSET))
        assert_allclose(MATRIX.T @ (w * score(y, MATRIX @ values + OFFSET)), 0, atol=1e-10)
        assert_terms_are_derivatives(name, y, w, predictors(OFFSET))

    def test_a_term_in_the_offset_leaves_its_coefficient(self, name, w):
        y = BUILT_IN[name][0]
        values, terms = called(name, y, w, predictors())
        moved, moved_terms = called(name, y, w, predictors(900 + 2 * A))
        assert_allclose(moved, values - [900, 2, 0, 0], atol=1e-10)
        assert_allclose(moved_terms, terms, atol=1e-10)

    @WAYS
    def test_the_bare_equation_gives_the_same(self, name, w, way):
        y, score = BUILT_IN[name]
        values, terms = called(name, y, w, predictors(OFFSET))
        bare, bare_terms = called(way(score), y, w, predictors(OFFSET))
        assert_allclose(bare, values, rtol=1e-10)
        assert_allclose(bare_terms, terms, atol=1e-8 * np.abs(terms).max())


@WAYS
@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["linear_regression", "poisson_regression"])
def test_y_and_a_predictor_may_have_any_unit(way, unit, name):
    y, score = BUILT_IN[name]
    x = predictors(a=(A + 2000) / unit)
    values, terms = called(name, y * unit, W, x)
    bare, bare_terms = called(way(score), y * unit, W, x)
    assert_allclose(bare, values, rtol=1e-8)
    for found, wanted in zip(bare_terms, terms, strict=True):
        assert_allclose(found, wanted, atol=1e-6 * np.abs(wanted).max())


@WAYS
def test_an_exact_fit_converges(way):
    wanted = np.array([0, 0.5, 2, -1])
    values, terms = called(
        way(lambda y, eta: y - np.exp(eta)), np.exp(MATRIX @ wanted), W, predictors()
    )
    assert_allclose(values, wanted, atol=1e-12)
    assert_allclose(terms, 0, atol=1e-12)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e7, 1), (0, 1e-8), (50, 1e8)])
def test_hubers_estimator_is_found_from_where_no_row_has_a_slope(origin, unit):
    def loss(coefficients):
        residuals = AMOUNT - MATRIX @ coefficients
        return W @ special.huber(1.5, residuals), -MATRIX.T @ (W * residuals.clip(-1.5, 1.5))

    wanted = optimize.minimize(loss, np.zeros(4), jac=True, tol=1e-12).x
    residuals = AMOUNT - MATRIX @ wanted
    information = (MATRIX.T * W * (np.abs(residuals) < 1.5)) @ MATRIX
    values, terms = called(Huber(bound=1.5 * unit), (AMOUNT + origin) * unit, W, predictors())
    assert_allclose(values / unit - [origin, 0, 0, 0], wanted, atol=1e-6)
    wanted_terms = np.linalg.solve(information, MATRIX.T * residuals.clip(-1.5, 1.5))
    assert_allclose(terms / unit, wanted_terms, atol=1e-7)


def test_a_step_that_is_small_beside_eta_may_not_be_the_last():
    model = by_score(lambda y, eta: np.tanh(y - eta))
    y = (AMOUNT + 1e9) - 1e9
    wanted, _ = called(model, y, W, predictors())
    model.start = lambda data, weights: 1e9
    assert_allclose(called(model, y + 1e9, W, predictors())[0] - [1e9, 0, 0, 0], wanted, atol=1e-5)


@WAYS
def test_a_search_that_starts_at_the_root_still_finds_the_scale_of_its_slope(way):
    u, unit = np.array([-2.0, 2, -1, 1]), 1e-20
    model = way(lambda y, eta: np.tanh((y - eta) / unit))
    _, (terms,) = called(model, u * unit, np.ones(4), Predictors([]))
    assert_allclose(terms / unit, np.tanh(u) / (np.cosh(u) ** -2).sum(), rtol=1e-8)


def test_parameters_that_act_alike_get_no_fit():
    def equation(_, data, coefficients):
        residuals = data.y - np.exp(coefficients[0]) * np.exp(0.7 * coefficients[1])
        return residuals, 0.7 * residuals

    model = written(inputs=("y",), parameters=("a", "b"), equation=equation)
    with pytest.raises(uq.ConvergenceError, match="two of them act alike"):
        called(model, AMOUNT, W, None)


def test_a_start_keeps_the_search_within_the_range_of_eta():
    inverse_link = written(
        start=lambda _, data, weights: 1 / data.y.max(),
        score=lambda _, data, eta: np.where(eta > 0, 1 / eta - data.y, np.nan),
    )
    x, y = Predictors([predictors().columns[1]]), 1e7 * AMOUNT
    p, q, r = (1 / np.average(y[k == LEVEL], weights=W[k == LEVEL]) for k in range(3))
    assert_allclose(called(inverse_link, y, W, x)[0], [p, q - p, r - p], rtol=1e-11)
    assert_terms_are_derivatives(inverse_link, y, W, x)


def test_a_start_picks_one_of_several_roots():
    """Each category has two clumps, and a redescending score has a root in each."""
    y, x = 50.0 * (np.arange(N) // 2 % 2), predictors()
    for start in ([0.3, 0.1, 0, 0], [0, 0, 50.2, 0], [49.5, 0, -50, 0.1]):
        model = written(
            start=lambda *_, start=start: start,
            score=lambda _, data, eta: (data.y - eta) * np.exp(-((data.y - eta) ** 2) / 8),
        )
        assert_allclose(called(model, y, W, x)[0], np.round(start, -1), atol=1e-9)


@pytest.mark.parametrize("unit", [1, 1e5, 1e-5])
def test_a_parameter_may_follow_the_terms(unit):
    y, x = unit * AMOUNT, predictors(unit * OFFSET)
    slopes, of_slopes = called("linear_regression", y, SIGNED, x)
    squares = (y - MATRIX @ slopes - unit * OFFSET) ** 2
    variance = SIGNED @ squares / SIGNED.sum()
    values, terms = called(Normal(), y, SIGNED, x)
    assert_allclose(values, [*slopes, variance], rtol=1e-10)
    assert_allclose(terms[:4] / unit, of_slopes / unit, atol=1e-9)
    assert_allclose(terms[4] / unit**2, (squares - variance) / SIGNED.sum() / unit**2, atol=1e-8)


@pytest.mark.parametrize(("level", "lost"), [(2, [3]), (0, [0, 2, 3])])
def test_a_level_without_weight_takes_only_its_own_terms_from_an_equation(level, lost):
    w = W * (level != LEVEL)
    values, _ = called(Normal(), AMOUNT, w, predictors())
    assert np.flatnonzero(np.isnan(values)).tolist() == lost
    assert_allclose(values[:4], called("linear_regression", AMOUNT, w, predictors())[0])


def test_an_equation_needs_no_model_matrix():
    x = np.exp(A)
    y = 5 * x / (0.7 + x) + 0.3 * OFFSET
    wanted = optimize.least_squares(
        lambda b: np.sqrt(W) * (y - b[0] * x / (b[1] + x)), [4, 1], xtol=1e-15, ftol=1e-15
    ).x
    fit = uq.external_sample(weights=W).estimate(Saturation(), y, x=x)
    assert list(fit) == ["most", "half"]
    assert_allclose([each.value for each in fit.values()], wanted, rtol=1e-7)
    assert_terms_are_derivatives(Saturation(), y, W, x)


def test_the_information_need_not_be_symmetric():
    """Instrumental variables: the second predictor's equation is that of another column."""

    def equation(_, data, coefficients):
        instruments = np.array([np.ones(data.n), data.predictors[0].values ** 3])
        return instruments * (data.y - data.matrix @ coefficients)

    values, terms = called(
        written(equation=equation), AMOUNT, SIGNED, Predictors([predictors().columns[0]])
    )
    instruments = np.array([np.ones(N), A**3])
    inverse = np.linalg.inv(instruments * SIGNED @ MATRIX[:, :2])
    assert_allclose(values, inverse @ (instruments * SIGNED) @ AMOUNT)
    assert_allclose(terms, inverse @ instruments * (AMOUNT - MATRIX[:, :2] @ values), atol=1e-10)


@pytest.mark.parametrize("model", [Gamma(), Normal()], ids=["score", "equation"])
def test_collinear_terms_and_references_are_the_cores_work(model):
    sample, groups = uq.external_sample(weights=W), np.array(list("pqr"))[LEVEL]
    with pytest.raises(uq.InputError, match="'b' is collinear with 'a'"):
        sample.estimate(model, AMOUNT, x={"a": A, "b": 1 - 2 * A})
    fit = sample.estimate(type(model)(reference="g=q"), AMOUNT, x={"g": groups})
    assert list(fit)[:3] == ["(intercept)", "g: p vs q", "g: r vs q"]


def rounded_to_zero(y, eta):
    return y - special.expit(eta)


SEPARATED = {
    "probit": Probit(),
    "score": by_score(rounded_to_zero),
    "equation": by_equation(rounded_to_zero),
    # Near η = 37 this score is exactly 0, though its slope is not.
    "slope": written(
        score=lambda _, data, eta: rounded_to_zero(data.y, eta),
        slope=lambda _, data, eta: -special.expit(eta) * special.expit(-eta),
    ),
}


@pytest.mark.parametrize("model", SEPARATED)
@pytest.mark.parametrize(
    "y",
    [A > 0, np.where(LEVEL == 2, 1, EVENT), np.where(LEVEL == 0, 1, EVENT), EVENT * (LEVEL != 2)],
    ids=["complete", "ones", "reference", "zeros"],
)
def test_separated_data_never_pass_for_a_fit(model, y):
    with pytest.raises(uq.ConvergenceError, match="did not converge"):
        called(SEPARATED[model], y, W, predictors())


@WAYS
def test_an_equation_with_jumps_gets_no_fit(way):
    """A median's equation has roots, but a numerical slope there would give any error at all."""
    for seed in range(12):
        y = np.random.default_rng(seed).normal(size=N).round(seed % 3)
        with pytest.raises(uq.ConvergenceError):
            called(way(lambda y, eta: np.sign(y - eta)), y, np.ones(N), Predictors([]))


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (by_score(lambda y, eta: np.exp(eta) - y), "score rises with the linear predictor"),
        (by_score(lambda y, eta: 1 / eta - y), "not finite where the search starts"),
        (by_equation(lambda y, eta: 1 / eta - y), "not finite where the search starts"),
        (by_equation(lambda y, eta: y), "does not change with every coefficient"),
        (by_score(lambda y, eta: y + np.exp(-eta)), "own model did not converge: the coeff"),
    ],
)
def test_a_failure_names_its_cause(model, said):
    with pytest.raises(uq.ConvergenceError, match=said):
        called(model, AMOUNT, W, predictors())


@WAYS
def test_the_author_may_say_why_there_is_no_root(way):
    model = way(rounded_to_zero)
    model.why_no_root = lambda data, weights: f"Look at these {data.n} rows."
    with pytest.raises(uq.ConvergenceError, match=r"'g: r vs p' was still.* Look at these 60"):
        called(model, EVENT * (LEVEL != 2), W, predictors())


def residual(_, data, eta):
    return data.y - eta


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({}, "must define score or equation"),
        ({"score": residual, "parameters": ("scale",)}, "define equation"),
        ({"score": residual, "whole_sample": True}, "cannot set whole_sample"),
        ({"score": residual, "constant_slope": -2.0}, "constant_slope of -2, which its score"),
        ({"score": lambda _, data, eta: 0.0}, r"shape \(\) from score\(\)"),
        ({"score": residual, "start": lambda *_: [0, 0]}, r"shape \(2,\) from start\(\)"),
        ({"equation": lambda _, data, b: data.matrix}, r"not numbers of shape \(4, 60\)"),
    ],
)
def test_a_wrong_plugin_is_told_what_is_wrong(members, said):
    with pytest.raises(uq.PluginError, match=said):
        called(written(**members), AMOUNT, W, predictors())


def test_an_equation_that_leaves_the_offset_out_refuses_one():
    model = written(equation=lambda _, data, b: data.matrix.T * (data.y - data.matrix @ b))
    with pytest.raises(uq.InputError, match="own_model has no `offset`"):
        called(model, AMOUNT, W, predictors(OFFSET))


@pytest.mark.parametrize("parent", ["linear_regression", "poisson_regression"])
def test_a_subclass_with_another_score_inherits_no_slope(parent):
    kind = type("Child", (type(uq.method("statistic", parent)),), {"score": Gamma.score})
    found, wanted = (called(model, AMOUNT, W, predictors()) for model in (kind(), Gamma()))
    assert_allclose(found[0], wanted[0])
    assert_allclose(found[1], wanted[1], atol=1e-9)


def test_a_subclass_may_wrap_the_value_of_a_regression():
    class OddsRatios(type(uq.method("statistic", "logistic_regression"))):
        name = "odds_ratios"

        def value(self, data, weights):
            return np.exp(super().value(data, weights))

        def linear_term(self, data, weights):
            return self.value(data, weights)[:, None] * super().linear_term(data, weights)

    log_odds, _ = called("logistic_regression", EVENT, W, predictors())
    assert_allclose(called(OddsRatios(), EVENT, W, predictors())[0], np.exp(log_odds))
    assert_terms_are_derivatives(OddsRatios(), EVENT, W, predictors())


def test_a_curve_with_a_ceiling_is_checked_on_data_that_level_off():
    checks = uq.testing.checks(Saturation)
    assert "linear_term_is_the_derivative" in [each.name for each in checks]
    for check in checks:
        check()


def test_the_logarithm_of_no_exposure_gets_advice_that_leaves_it_out():
    rows = {"y": [0, 1, 4, 2, 7], "t": [0, 1, 2, 2, 3], "w": [2.0] * 5}
    sample = uq.external_sample(data=rows, weights="w").define(log="ln(t)")
    model = {"stat": "poisson_regression", "offset": "log"}
    with pytest.raises(uq.InputError, match="That also suits the logarithm"):
        sample.tabulate("y", **model)
    assert sample.tabulate("y", missing="drop", **model)["value"] == pytest.approx([np.log(14 / 8)])
