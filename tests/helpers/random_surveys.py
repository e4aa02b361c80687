"""Random combinations of designs, weighting, replicates and hard numbers, each from its seed.

A `Case` holds one sample twice: as the package's `Sample`, and as a `definitions.Survey`.
"""

import itertools
import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

import unequal as uq
from helpers import definitions

STATISTICS = (
    "total",
    "mean",
    "ratio",
    "few categories",
    "many categories",
    "cdf",
    "cdf counts",
    "quantile",
    "geometric_mean",
)
ESTIMATORS = tuple(definitions.ESTIMATORS)
POLICIES = ("error", "certainty", "average", "adjust")
STEPS = (
    (),
    (),
    ("nonresponse",),
    ("linear",),
    ("raking",),
    ("nonresponse", "linear"),
    ("nonresponse", "raking"),
    ("raking", "nonresponse"),
    ("raking", "linear"),
    ("raking", "nonresponse", "linear"),
)
REPLICATES = ("exact", "few", "jackknife")
#: The lonely policies under which each kind of replicates can be made.
POLICIES_OF = {
    None: POLICIES,
    "exact": ("certainty", "average", "adjust"),
    "few": ("certainty", "average", "adjust"),
    "jackknife": ("certainty", "average"),
}
#: More than twice the targets and classes of any weighting here, and 8: a table of so many domains
#: takes the low-rank path.
MANY_DOMAINS = 30
#: The standard deviation of y and of the calibration variable, whatever their offsets.
SPREAD = 10.0
#: How nearly two ways to a figure agree, where the data lose no digits.
RELATIVE = 1e-8


class PairDifferences(uq.Estimator):
    """A third party's estimator, which declares no short cut."""

    name = "pair_differences"
    non_negative = True

    def estimate(self, data):
        differences = data.u[..., :, None] - data.u[..., None, :]
        larger = np.maximum(data.pi[..., :, None], data.pi[..., None, :])
        return ((1 - larger) * differences**2).sum(axis=(-2, -1)) / (2 * (data.n - 1))


class GeometricMean(uq.Statistic):
    """The exponential of the mean logarithm."""

    name = "geometric_mean"

    def columns(self, data):
        return np.log(data.y), np.ones(data.n)

    def of_totals(self, logs, count):
        return np.exp(logs / count)


class Case:
    def __init__(self, seed):
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.statistic = STATISTICS[seed % len(STATISTICS)]
        self.stages = self.pick((1, 1, 2, 3))
        self.estimator = self.pick(ESTIMATORS)
        self.step_names = self.pick(STEPS)
        self.replicates = self.pick(REPLICATES) if self.chance(0.4) else None
        self.read_back = self.replicates is not None and self.chance(0.4)
        self.domains = self.pick((1, 3, MANY_DOMAINS, MANY_DOMAINS))
        self.wants_lonely = self.chance(0.45)
        self.lonely = self.pick(POLICIES_OF[self.replicates])
        self.certain_share = self.pick((0, 0.15, 0.3))
        if self.replicates and self.lonely == "adjust" and self.stages > 1:
            self.certain_share = 0  # with certain clusters, replicates refuse this policy
        self.very_unequal = self.chance(0.2)
        self.y_offset = self.pick((0, 0, 1e7))
        self.x_offset = self.pick((0, 0, 1e7, 1e9))
        self.tied = self.chance(0.4)
        self.outside = self.estimator != "sen_yates_grundy" and self.chance(0.5)
        # A calibrated count takes nearly all the variance from its domain's total of a large y, and
        # a short cut that subtracts sums of squares is then left with no digits.
        self.counts_a_domain = (
            seed % 2 == 0
            and self.domains == MANY_DOMAINS
            and self.replicates is None
            and self.step_names[-1:] in (("linear",), ("raking",))
        )
        if self.counts_a_domain:
            self.y_offset = 1e7
        self.make_frame()
        self.make_variables()
        self.make_steps()

    def __repr__(self):
        return f"Case({self.seed}): {', '.join(sorted(self.features))}"

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    # The design. Sampled units come first, and units that were not drawn fill up each stratum.

    def make_frame(self):
        self.labels = itertools.count()
        self.strata, self.frame_rows, self.units = [], [], []
        rows_wanted = 70 if self.domains == MANY_DOMAINS else 45
        self.add_stratum([], lonely=False)
        while len(self.units) < rows_wanted and (len(self.units) < 25 or self.chance(0.9)):
            self.add_stratum([], lonely=self.wants_lonely and self.chance(0.35))
        #: For each stage, the stratum, the unit and the conditional π of every row of the frame.
        self.frame = [
            [np.array(column) for column in zip(*stage, strict=True)]
            for stage in zip(*self.frame_rows, strict=True)
        ]
        self.pi = np.prod([pi[self.units] for _, _, pi in self.frame], axis=0)
        self.n = len(self.units)

    def add_stratum(self, path, lonely):
        """Add a stratum within the units of `path`, which has (stratum, unit, π) for each stage."""
        stage, label = len(path), next(self.labels)
        most = {1: 14, 2: 5, 3: 4}[self.stages] if stage == 0 else 3
        count = 1 if lonely else self.rng.integers(2, most + 1)
        if self.very_unequal and stage == 0:
            pi = 10 ** self.rng.uniform(-3.5, -0.02, count)
        else:
            pi = self.rng.uniform(0.1, 0.8, count)
        certain = self.rng.binomial(most, self.certain_share)
        if stage > 0 and self.chance(self.certain_share):
            pi, certain = pi[:0], 2
        units = [self.add_unit([*path, (label, next(self.labels), each)]) for each in pi]
        for _ in range(certain):
            self.add_unit([*path, (label, next(self.labels), 1.0)])
        if units:
            left = len(pi) - pi.sum()
            others = np.full(math.ceil(left) + 2, left / (math.ceil(left) + 2))
            for each in others:
                below = [(0, next(self.labels), 1.0) for _ in range(self.stages - stage - 1)]
                self.frame_rows.append([*path, (label, next(self.labels), each), *below])
            joint = None
            if self.estimator == "sen_yates_grundy":
                joint = uq.design(pi=np.r_[pi, others]).joint(np.arange(len(pi)))
            above = math.prod(each for _, _, each in path)
            self.strata.append(definitions.Stratum(stage, units, pi, above, joint))

    def add_unit(self, path):
        """Add a sampled unit and all within it, and give its rows in the sample."""
        first = len(self.units)
        if len(path) == self.stages:
            self.units.append(len(self.frame_rows))
            self.frame_rows.append(path)
        else:
            for _ in range(2 if self.chance(0.15) else 1):
                self.add_stratum(path, lonely=self.wants_lonely and self.chance(0.12))
        return list(range(first, len(self.units)))

    @cached_property
    def unweighted(self):
        rows = self.units if self.outside else slice(None)
        built = None
        for stage, (stratum, unit, pi) in enumerate(self.frame):
            cluster = unit[rows] if stage < self.stages - 1 else None
            described = {"pi": pi[rows], "strata": stratum[rows], "cluster": cluster}
            if built is not None:
                built = built.then(**described)
            elif self.outside:
                built = uq.external_sample(**described)
            else:
                built = uq.design(**described)
        return built if self.outside else built.sample(self.units)

    # The variables, and the weighting.

    def make_variables(self):
        noise = self.rng.normal(0, SPREAD, self.n).clip(-30, 30)
        if self.tied:
            noise = np.round(noise / SPREAD) * SPREAD
        self.y = self.y_offset + 50 + noise
        self.x = self.rng.uniform(1, 5, self.n)
        categories = MANY_DOMAINS if self.statistic == "many categories" else 3
        self.category = self.rng.permutation(self.n) % categories
        # Domains that follow the rows' order lie within strata and clusters; the others cut across.
        if self.chance(0.5):
            self.domain = np.arange(self.n) * self.domains // self.n
        else:
            self.domain = self.rng.permutation(self.n) % self.domains

    def make_steps(self):
        self.steps, self.calls = [], []
        for position, name in enumerate(self.step_names):
            if name == "nonresponse":
                self.add_nonresponse()
            else:
                is_last = position == len(self.step_names) - 1
                self.add_calibration(name, far=name == "linear" and is_last and self.chance(0.4))

    def add_nonresponse(self):
        if self.chance(0.5):
            classes = np.arange(self.n) * 3 // self.n
        else:
            classes = self.rng.permutation(self.n) % 3
        responded = self.rng.random(self.n) < np.array([0.7, 0.8, self.pick((0.7, 1))])[classes]
        eligible = self.rng.random(self.n) >= self.pick((0, 0.1))
        responded &= eligible
        self.steps.append(definitions.Nonresponse(responded, classes, eligible))
        self.calls.append(lambda sample: sample.adjust(responded, classes, eligible=eligible))

    def add_calibration(self, method, far):
        """Calibrate to the counts of two groups, and to the total of a variable with an offset."""
        before = definitions.weights_after(self.steps, 1 / self.pi)
        group = self.rng.permutation(self.n) % 2
        if self.counts_a_domain:
            group = self.domain == np.bincount(self.domain[before != 0]).argmax()
        variable = self.x_offset + self.rng.normal(0, SPREAD, self.n)
        centred = np.c_[group == 0, group == 1, variable - self.x_offset]
        totals = (before * self.rng.uniform(0.85, 1.2, self.n)) @ centred
        if far:
            totals[2] += 0.8 * SPREAD * before.sum()
        totals[:2] = totals[:2].round()
        # The definitions work without the offset, on exactly the target that the package is given.
        shift = Fraction(self.x_offset) * Fraction(totals[0] + totals[1])
        given = [totals[0], totals[1], float(shift + Fraction(totals[2]))]
        totals[2] = float(Fraction(given[2]) - shift)
        self.steps.append(definitions.Calibration(centred, totals, method))
        x = np.c_[centred[:, :2], variable]
        self.calls.append(lambda sample: sample.calibrate(x, given, method))

    # The sample, for the package and for the definitions.

    @property
    def method(self):
        return PairDifferences() if self.estimator == "pair_differences" else self.estimator

    def weighted(self, sample):
        for call in self.calls:
            sample = call(sample)
        return sample

    def replicated(self, sample):
        if self.replicates == "jackknife":
            return sample.replicate(method="jackknife", lonely=self.lonely)
        count = 7 if self.replicates == "few" else None
        return sample.replicate(count, self.seed, self.method, lonely=self.lonely)

    def finished(self, sample):
        """Give a weighted sample its replicates, if the case has any."""
        if self.replicates is None:
            return sample
        sample = self.replicated(sample)
        return as_anothers(sample) if self.read_back else sample

    @cached_property
    def sample(self):
        return self.finished(self.weighted(self.unweighted))

    @property
    def options(self):
        """What each estimate is told. Replicates carry their own estimator and policy."""
        return {} if self.replicates else {"method": self.method, "lonely": self.lonely}

    @cached_property
    def survey(self):
        estimator = "with_replacement" if self.replicates == "jackknife" else self.estimator
        return definitions.Survey(
            self.pi, self.stages, self.strata, self.steps, estimator, self.lonely
        )

    @property
    def unweighted_survey(self):
        return replace(self.survey, steps=[])

    @property
    def tolerance(self):
        """How nearly the package and the definitions agree, as a share of a figure.

        A variable near 1e9 with a spread of 10 has lost eight digits before it is calibrated on.
        """
        lost = self.x_offset / SPREAD if "calibration" in self.features else 0
        return RELATIVE + 100 * np.finfo(float).eps * lost

    @cached_property
    def features(self):
        """What the case really has, as opposed to what was asked of the generator."""
        survey, weights = self.survey, self.survey.weights
        first_stage = self.frame[0][2][self.units]
        nonresponse = [step for step in self.steps if isinstance(step, definitions.Nonresponse)]
        calibrated = len(nonresponse) < len(self.steps)
        lonely = [stratum for stratum in survey.counted_strata if stratum.is_lonely]
        domains = len(set(self.domain[weights != 0]))
        has = {
            self.statistic: True,
            f"stages: {self.stages}": True,
            survey.estimator: True,
            f"steps: {' then '.join(self.step_names) or 'none'}": True,
            "outside" if self.outside else "designed": True,
            f"{self.replicates} replicates": self.replicates is not None,
            "linearised": self.replicates is None,
            "read back": self.read_back,
            "read back with weights of 0": self.read_back and (weights == 0).any(),
            "strata": sum(stratum.stage == 0 for stratum in self.strata) > 1,
            "certain rows": (self.pi == 1).any(),
            "certain clusters": ((first_stage == 1) & (self.pi < 1)).any(),
            "nonresponse": any((step.eligible & ~step.responded).any() for step in nonresponse),
            "ineligible": any(not step.eligible.all() for step in nonresponse),
            "certain rows that add df": survey.df > self.unweighted_survey.df,
            "calibration": calibrated,
            "a domain's count is calibrated": self.counts_a_domain,
            "one domain": domains == 1,
            "few domains": 1 < domains <= 3,
            "many domains": domains > 2 * 3 * len(self.steps) + 8,
            f"lonely: {self.lonely}": bool(lonely),
            "lonely at a later stage": any(not stratum.is_primary for stratum in lonely),
            "y near 1e7": self.y_offset > 0,
            f"calibration variable near {self.x_offset:g}": calibrated and self.x_offset > 0,
            "ties": len(set(self.y)) < self.n,
            "negative weights": (weights < 0).any(),
            "very unequal weights": self.pi.max() > 1000 * self.pi.min(),
        }
        return {name for name, present in has.items() if present}


def as_anothers(sample):
    """The sample as one who is given only its columns of weights sees it."""
    return uq.external_sample(
        weights=sample.weights,
        replicate_weights=sample.replicate_weights,
        replicate_scale=sample.replicate_scale,
    )
