"""From a caller's arguments to weights that are adjusted for nonresponse."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unequal.model.errors import Advice, InputError, listing, warn
from unequal.model.grouping import differs_within
from unequal.model.inputs.auxiliary import named_columns
from unequal.model.inputs.columns import columns_of
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import (
    Floats,
    Ints,
    Mask,
    Values,
    as_mask,
    check_length,
    reject,
)
from unequal.model.interfaces.calibration import Calibration
from unequal.registry import catalogue
from unequal.registry.lookup import registry
from unequal.weighting.nonresponse import Nonresponse
from unequal.weighting.response import ResponseClusters, ResponseStep
from unequal.weighting.response_calibration import CalibratedResponse
from unequal.weighting.scaling import Exclusion, Scaling
from unequal.weighting.targets import column_names, labels_at, numbers_at
from unequal.weighting.weights import Weights

#: With fewer respondents, the variance within a class is a fifth too small, or worse.
FEWEST_RESPONDENTS = 5
#: Refusing clusters seem to lack rows if chance would seldom leave each with just one, and they
#: have under this share of a responding cluster's weight.
_SELDOM, _TOO_LIGHT = 1e-3, 0.75


class Statuses(NamedTuple):
    """For each row: whether it responded, may be eligible, and is of unknown eligibility."""

    responded: Mask
    eligible: Mask
    unknown: Mask

    @classmethod
    def read(cls, responded: Values, eligible: Values, unknown: Values, size: int) -> "Statuses":
        """Read a caller's arguments, and refuse a respondent that is not known to be eligible."""
        masks = []
        for name, given, usual in (
            ("responded", responded, None),
            ("eligible", eligible, True),
            ("unknown", unknown, False),
        ):
            absent = given is None and usual is not None
            masks.append(np.full(size, usual) if absent else as_mask(name, given))
            check_length(name, masks[-1], size, "the sample")
        answers, inside, doubtful = masks
        remedy = "A respondent is known to be eligible."
        reject("responded", answers, answers & doubtful, "is true where `unknown` is", remedy)
        remedy = "A unit that is not eligible is no respondent."
        reject("responded", answers, answers & ~inside, "is true where `eligible` is not", remedy)
        return cls(answers, inside | doubtful, doubtful)

    def taking_part(self, counted: Mask) -> Mask:
        """Say which of the `counted` rows need a class.

        The ineligible do only if they are to stand for some whose eligibility is unknown.
        """
        return counted if self.unknown[counted].any() else counted & self.eligible


@dataclass(frozen=True, eq=False)
class ResponseModel:
    """What the chance of responding depends on. Each variable has a value for every row."""

    classes: Labels | None
    class_columns: list[str]  #: none if the classes came without names
    margins: dict[str, Labels]
    numbers: dict[str, Floats]
    method: Calibration | None  #: None if there are only classes
    clusters: ResponseClusters | None

    @classmethod
    def read(
        cls,
        taking_part: Mask,
        classes: Values,
        margins: Values,
        x: Values,
        method: str | Calibration | None,
        clusters: ResponseClusters | None,
        counts_clusters: bool,
    ) -> "ResponseModel":
        """Read the variables at the rows that take part. The others may be blank."""
        rows, size = np.flatnonzero(taking_part), len(taking_part)
        if not len(rows):
            raise InputError("No unit is eligible.", "eligible")
        if counts_clusters and not clusters:
            raise InputError("`count_clusters` goes with `cluster`.", "count_clusters")
        clusters = clusters._replace(counted_once=counts_clusters) if clusters else None

        def labels(argument: str, name: str, columns: list[Values]) -> Labels:
            at_rows = labels_at(name, columns, rows, size, argument)
            codes = np.zeros(size, dtype=np.int64)
            codes[rows] = at_rows.codes
            return Labels(codes, at_rows.names)

        crossed = (
            None
            if classes is None
            else labels("classes", "`classes`", columns_of("classes", classes))
        )
        categories = {
            name: labels("margins", name, [each])
            for name, each in named_columns("margins", margins)
        }
        numbers = {name: numbers_at(name, each, rows, size) for name, each in named_columns("x", x)}
        if not (categories or numbers):
            if method is not None:
                raise InputError("A `method` of adjusting goes with `margins` or `x`.", "method")
            return cls(crossed, column_names(classes), {}, {}, None, clusters)
        chosen = registry().find(
            Calibration, method or catalogue.default("calibration_of_response")
        )
        return cls(crossed, column_names(classes), categories, numbers, chosen, clusters)

    def applied(self, weights: Weights, responded: Mask, eligible: Mask) -> Weights:
        """Let those that responded stand for all the eligible rows."""
        if not (self.clusters and self.clusters.counted_once):
            return weights.then(self._step(weights.final, responded, eligible))
        # For the adjustment alone, a cluster's rows share one weight among them.
        shares = self.clusters.shares(eligible)
        weights = weights.then(Scaling(weights.final, shares))
        weights = weights.then(self._step(weights.final, responded, eligible))
        return weights.then(Scaling(weights.final, 1 / shares))

    def _step(self, before: Floats, responded: Mask, eligible: Mask) -> ResponseStep:
        if (before[eligible] < 0).any():
            raise InputError(
                "Some weights are negative, so they give no rates of response. If a calibration "
                "made them so, adjust for nonresponse before calibrating."
            )
        if self.clusters:
            self._refuse_divided_clusters(self.clusters.of_row, responded, eligible)
        if self.method is None:
            classes = self.classes or Labels(np.zeros(len(before), dtype=np.int64), ("",))
            return Nonresponse(
                before, responded, eligible, classes, self.clusters, self.class_columns
            )
        margins, names = self.margins, [*self.margins, *self.numbers]
        if self.classes:
            margins = {"the classes": self.classes} | margins
            names.insert(0, " × ".join(self.class_columns) or "the classes")
        return CalibratedResponse(
            before, responded, eligible, margins, self.numbers, self.method, self.clusters, names
        )

    def _refuse_divided_clusters(self, cluster: Ints, responded: Mask, eligible: Mask) -> None:
        rows = np.flatnonzero(eligible)
        columns = {"its response": responded, **self.numbers}
        columns |= {name: each.codes for name, each in self.margins.items()}
        columns |= {"its class": self.classes.codes} if self.classes else {}
        for name, values in columns.items():
            if (differs := differs_within(values[rows], cluster[rows])).any():
                raise InputError(
                    f"A cluster responds as one, but {name} differs between its rows. Adjust for "
                    "the clusters first, on what is known of each as a whole, and then again for "
                    "the rows within them.",
                    position=int(rows[differs.argmax()]),
                )


def adjusted(weights: Weights, statuses: Statuses, model: ResponseModel) -> Weights:
    """Share out the unknown, adjust for nonresponse, and set the ineligible rows aside."""
    responded, eligible, unknown = statuses
    steps = len(weights.responses)
    if unknown[weights.counted].any():
        try:
            weights = model.applied(weights, ~unknown, weights.counted)
        except InputError as error:
            context = (
                "For unknown eligibility, the units whose status is known are the respondents."
            )
            raise InputError(f"{context} {error}", error.argument, error.position) from None
        weights.responses[-1].of_eligibility = True
    taking_part = eligible & weights.counted
    if not taking_part.any():
        raise InputError("No unit is eligible.", "eligible")
    weights = model.applied(weights, responded, taking_part)
    if any(map(_lacks_rows, weights.responses[steps:])):
        warn(
            "Each cluster that did not respond has only one row, and so counts for less than one "
            "that did. The weights then come out too small. List all its units; or set "
            "`count_clusters`, to count each cluster once."
        )
    if small := dict.fromkeys(name for s in weights.responses[steps:] for name in _too_small(s)):
        what = "responding clusters" if model.clusters else "respondents"
        warn(
            f"Fewer than {FEWEST_RESPONDENTS} {what} stand for the others in {listing(small)}. "
            "Such weights are unsteady, and their standard errors too small. Merge each with a "
            "class like it.",
            Advice,
        )
    return weights if eligible.all() else weights.then(Exclusion(weights.final, eligible))


def _lacks_rows(step: ResponseStep) -> bool:
    """Say whether a single row seems to stand for each cluster that did not respond."""
    refused = step.eligible & ~step.responded
    if not step.clusters or step.clusters.counted_once:
        return False
    if not refused.any() or (step.shares[refused] < 1).any():
        return False
    shares = step.shares[step.responded]
    chance = ((shares == 1).sum() / shares.sum()) ** refused.sum()
    usual = step.before[step.responded].sum() / shares.sum()
    return bool(chance < _SELDOM and step.before[refused].mean() < _TOO_LIGHT * usual)


def _too_small(step: ResponseStep) -> Iterator[str]:
    """Name the classes that have nonrespondents, and too few respondents to stand for them."""
    rows = np.flatnonzero(step.responded)
    if step.clusters:
        rows = rows[np.unique(step.clusters.of_row[rows], return_index=True)[1]]
    for name, labels in step.groups.items():
        count = len(labels.names)
        lacking = np.bincount(labels.codes[step.eligible & ~step.responded], minlength=count) > 0
        few = np.bincount(labels.codes[rows], minlength=count) < FEWEST_RESPONDENTS
        for code in np.flatnonzero(lacking & few).tolist() if count > 1 else ():
            yield f"{name} = {labels.names[code]}" if name else f"class {labels.names[code]}"
