"""A step that has only what `WeightingStep` demands works everywhere, by the plain path.

Every figure is held to the numerical derivative of the step's own weights.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import unequal as uq
from unequal.cli import weighting_display
from unequal.records.weight.weight_file import Weighted
from unequal.reports.weighting_methods import of_weighting
from unequal.studies.calibrating import InEachSample
from unequal.weighting.caps import calibration_step
from unequal.weighting.steps import Back, Moved, WeightingStep
from unequal.weighting.summary import Summary
from unequal.weighting.targets import Numeric, Targets

N, _rng = 120, np.random.default_rng(7)
D, Y, CHOSEN = _rng.uniform(2, 9, N), _rng.gamma(3, size=N), _rng.random(N) < 0.6
STRATUM, CLUSTER, RESPONDED = np.arange(N) // 40, np.arange(N) // 2, np.arange(N) % 7 > 0
DATA = {"y": Y, "one": np.zeros(N, int), "twenty": np.arange(N) % 20, "kind": np.arange(N) % 23}
SAMPLE, AIM, DF = uq.external_sample(weights=D, strata=STRATUM, cluster=CLUSTER), 600, 57
DOMAINS = pytest.mark.parametrize("by", ["one", "twenty"])


class Pulled(WeightingStep):
    """Multiplies some rows' weights by (aim/their sum)^power. A power of 1 meets the aim."""

    def __init__(self, before, chosen, power):
        self.before, self.chosen, self.power = before, chosen, power
        self.factor, self.is_calibration = self._factor(before), power == 1

    def _factor(self, weights):
        return np.where(self.chosen, (AIM / (weights @ self.chosen)) ** self.power, 1)

    def back(self, terms):
        part = terms @ (self.before * self.factor * self.chosen) / (self.before @ self.chosen)
        return Back(self.factor * terms - self.power * np.multiply.outer(part, self.chosen))

    def again(self, moved):
        return moved.weights * self._factor(moved.weights)

    def summary(self):
        return Summary("Pulling", [f"Pulled by {self.factor.max():.3f}."], ["Aim"], [[str(AIM)]])

    def sentences(self):
        yield f"The weights were pulled towards {AIM}."


def pulled(sample, power=0.5, chosen=CHOSEN):
    return replace(sample, weighting=sample.weighting.then(Pulled(sample.weights, chosen, power)))


def weights_of(d, power=0.5):
    return np.where(CHOSEN, d * (AIM / d[CHOSEN].sum()) ** power, d)


def covariance_of(estimates, weights=weights_of):
    """Give the with-replacement covariance of some functions of the final weights."""
    steps = 1e-5 * np.diag(D)
    terms = np.array(
        [(estimates(weights(D + h)) - estimates(weights(D - h))) / 2e-5 for h in steps]
    )
    totals = terms.reshape(3, 20, 2, -1).sum(axis=2)
    deviations = (totals - totals.mean(axis=1, keepdims=True)).reshape(60, -1)
    return deviations.T @ deviations * 20 / 19


def errors_of(estimates, weights=weights_of):
    return np.sqrt(np.diag(covariance_of(estimates, weights)))


def totals(by, y=Y):
    return lambda w: np.bincount(DATA[by], w * y)


def means(by, y=Y):
    return lambda w: np.bincount(DATA[by], w * y) / np.bincount(DATA[by], w)


def column(table, key):
    return np.array([row[key] for row in table])


@DOMAINS
@pytest.mark.parametrize(("stat", "estimates"), [("total", totals), ("mean", means)])
def test_estimates_and_their_covariances(stat, estimates, by):
    table = uq.tabulate(pulled(SAMPLE), DATA, "y", stat=stat, by=by)
    assert column(table, "value") == pytest.approx(estimates(by)(weights_of(D)))
    assert column(table, "se") == pytest.approx(errors_of(estimates(by)), rel=1e-6)
    assert table.covariance() == pytest.approx(covariance_of(estimates(by)), rel=1e-5, abs=1e-8)


@DOMAINS
def test_categories(by):
    kinds = np.array([f"k{each:02}" for each in DATA["kind"]])
    table = uq.tabulate(pulled(SAMPLE), DATA | {"kind": kinds}, "kind", stat="proportion", by=by)

    def shares(w):
        return np.column_stack([means(by, kinds == each)(w) for each in np.unique(kinds)]).ravel()

    assert column(table, "value") == pytest.approx(shares(weights_of(D)))
    assert column(table, "se") == pytest.approx(errors_of(shares), rel=1e-6, abs=1e-9)


def test_a_distribution_function():
    below = np.sort(Y) >= Y[:, None]
    wanted = errors_of(lambda w: w @ below / w.sum())
    assert pulled(SAMPLE).cdf(Y).se == pytest.approx(wanted, rel=1e-6, abs=1e-9)


@DOMAINS
def test_quantiles_by_woodruffs_interval(by):
    options = {"stat": "quantile", "p": 0.4, "interval": "t", "level": 0.6}
    w, t = weights_of(D), stats.t.ppf(0.8, DF)
    table = uq.tabulate(pulled(SAMPLE), DATA, "y", by=by, **options)
    reached = means(by, column(table, "value")[DATA[by]] >= Y)
    for domain, (row, share, se) in enumerate(
        zip(table, reached(w), errors_of(reached), strict=True)
    ):
        inside = DATA[by] == domain
        shares = np.array([0.4, share - t * se, share + t * se])
        wanted = np.quantile(Y[inside], shares.clip(0, 1), weights=w[inside], method="inverted_cdf")
        found = np.array([row["value"], row["ci_lower"], row["ci_upper"]])
        bounded = (shares > 0) & (shares < 1)
        assert found[bounded] == pytest.approx(wanted[bounded])


@DOMAINS
def test_a_step_that_offers_no_leverage_keeps_its_own_terms(by):
    table = uq.tabulate(pulled(SAMPLE, 1), DATA, "y", by=by, interval="t+leverage")
    margins = stats.t.ppf(0.975, DF) * errors_of(totals(by), lambda d: weights_of(d, 1))
    assert column(table, "ci_upper") - column(table, "value") == pytest.approx(margins, rel=1e-6)


@DOMAINS
def test_it_passes_on_the_leverage_of_a_calibration(by):
    """A power of 0 changes no weight, so it must change no interval."""
    calibrated = SAMPLE.calibrate(np.c_[np.ones(N), Y**2], [700, 8000], "raking")
    with_step, without, usual = (
        column(uq.tabulate(sample, DATA, "y", by=by, interval=interval), "ci_upper")
        for sample, interval in (
            (pulled(calibrated, 0), "t+leverage"),
            (calibrated, "t+leverage"),
            (calibrated, "t"),
        )
    )
    assert with_step == pytest.approx(without, rel=1e-9)
    assert (with_step > usual).all()


@DOMAINS
def test_between_steps_that_have_short_cuts(by):
    def weights(d):
        w = weights_of(d * RESPONDED * d.sum() / (d @ RESPONDED))
        return w * 900 / w.sum()

    sample = pulled(SAMPLE.adjust(RESPONDED)).calibrate(unit_count=900)
    table = uq.tabulate(sample, DATA, "y", by=by)
    assert column(table, "se") == pytest.approx(errors_of(totals(by), weights), rel=1e-6)


@DOMAINS
@pytest.mark.parametrize("supplied", [True, False])
def test_each_replicate_takes_the_step(by, supplied):
    jackknife = SAMPLE.replicate(method="jackknife").replicate_weights
    given = uq.external_sample(weights=D, replicate_weights=jackknife, replicate_scale=19 / 20)
    sample = pulled(given) if supplied else pulled(SAMPLE).replicate(method="jackknife")
    moves = np.array([totals(by)(weights_of(d)) for d in jackknife]) - totals(by)(weights_of(D))
    wanted = np.sqrt(19 / 20 * (moves**2).sum(axis=0))
    assert column(uq.tabulate(sample, DATA, "y", by=by), "se") == pytest.approx(wanted)


def test_the_figure_that_it_meets_is_exact_and_gets_no_warning():
    estimate = pulled(SAMPLE, 1).total(0.1 * CHOSEN)
    assert (estimate.se, estimate.ci) == (0, pytest.approx((60, 60)))


def test_a_change_between_waves():
    """Of a wave that is its own successor, the change in a total is the total of the changes."""
    design = uq.design("poisson", size=np.tile(D, 3), n=90, prn=_rng.random(3 * N))
    wave = design.draw()
    before, after, chosen = (np.tile(each, 3)[wave.units] for each in (Y, Y**1.3, CHOSEN))

    def total(d):
        return np.where(chosen, d * (AIM / (d @ chosen)) ** 0.5, d) @ (after - before)

    d, weighted = wave.weights, pulled(wave, chosen=chosen)
    terms = np.array([(total(d + h) - total(d - h)) / 2e-5 for h in 1e-5 * np.diag(d)])
    change = uq.change(weighted, before, weighted, after)
    assert (change.value, change.variance) == pytest.approx((total(d), (1 - wave.pi) @ terms**2))


def test_its_summary_and_its_sentence(capsys):
    sample = pulled(SAMPLE)
    weighting_display.weighted(Weighted(SAMPLE, sample, None, []))
    factor = (AIM / D[CHOSEN].sum()) ** 0.5
    assert capsys.readouterr().out.startswith(f"Aim\n---\n600\nPulled by {factor:.3f}.")
    assert list(of_weighting(sample))[1:] == ["The weights were pulled towards 600."]
    assert sample.describe()["at_caps"] is None


def test_the_steps_of_a_sample_that_has_no_record_say_what_they_did():
    sample = SAMPLE.adjust(RESPONDED, {"stratum": STRATUM}).adjust(RESPONDED, CHOSEN)
    said = " ".join(of_weighting(sample))
    assert "within 3 classes formed by stratum." in said
    assert said.endswith("within 2 classes.")


def test_a_studys_step_is_taken_again_in_each_of_its_samples():
    method, halves = uq.method("calibration", "linear"), np.arange(N).reshape(2, -1)
    targets = Targets.of([Numeric("one", np.ones(60), AIM)])
    parts = [(r, calibration_step(D[r], halves[0], targets, method, None, None)) for r in halves]
    made = InEachSample(D, parts).again(Moved(D * Y, lambda: Y))
    assert made[halves] == pytest.approx(AIM * (D * Y)[halves] / (D * Y)[halves].sum(1)[:, None])
