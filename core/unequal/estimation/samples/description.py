"""A sample's design in a few counts, and what looks wrong with it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from unequal.estimation.replicates.supplied import variation, worded_scale
from unequal.estimation.selection.stages import Selection, Stage
from unequal.estimation.variance.from_replicates import ReplicateVariance
from unequal.estimation.variance.layers import layers_of
from unequal.estimation.variance.lonely import LonelyPolicy
from unequal.estimation.variance.primary import design_df
from unequal.model.errors import listing
from unequal.model.inputs.validation import Floats
from unequal.model.rows import html_table, printable, text_table
from unequal.weighting import spread
from unequal.weighting.weights import Weights

#: With fewer degrees of freedom a standard error is itself uncertain by over a quarter.
_FEWEST_DF = 8
#: A weight this many times the median, with this share of the sum, can decide an estimate alone.
_FAR_ABOVE_THE_MEDIAN, _LARGE_SHARE = 20, 0.01
#: Weights whose mean is this near to 1, or to a million, were scaled to that.
_NEAR = 0.01
#: The range in which `variation` is what a right scale can give.
_LEAST_VARIATION, _MOST_VARIATION = 0.3, 1.8


class Description(dict[str, Any]):
    """What `Sample.describe` gives: figures by name, which print for a person to read.

    Examples
    --------
    >>> uq.external_sample(weights=[5] * 20).describe()["df"]
    19
    """

    def __init__(self, figures: dict[str, Any], weights: dict[str, str]) -> None:
        super().__init__(figures)
        self._weights = weights

    def _tables(self) -> dict[str, dict[str, str]]:
        """Word the counts of the design, and the spread of the weights."""
        at_caps = zip(("lower", "upper"), self["at_caps"] or (), strict=False)
        capped = {f"At the {cap} cap": f"{count:,}" for cap, count in at_caps if count}
        return {"Design": dict(_counts(self)), "Weights": self._weights | capped}

    def _verdict(self) -> list[str]:
        """Give a line for each thing that looks wrong, under a heading."""
        heading = "What looks wrong:" if self["concerns"] else "Nothing looks wrong."
        return [heading, *(f"- {printable(concern)}" for concern in self["concerns"])]

    def _repr_html_(self) -> str:
        (design, counts), (weights, spread_) = self._tables().items()
        return _as_html(design, counts, ()) + _as_html(weights, spread_, self._verdict())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """IPython would otherwise print it as any dict."""
        printer.text(repr(self))

    def __repr__(self) -> str:
        blocks = [
            text_table([title, ""], [list(rows), list(rows.values())], 2)
            for title, rows in self._tables().items()
        ]
        return "\n\n".join(
            "\n".join(map(str.rstrip, lines)) for lines in [*blocks, self._verdict()]
        )


def _as_html(title: str, rows: dict[str, str], notes: Sequence[str]) -> str:
    return html_table("", [{title: key, "": text} for key, text in rows.items()], notes=notes)


def _counts(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Rows", f"{figures['rows']:,}"
    for number, stage in enumerate(figures["stages"], 1):
        where = f" at stage {number}" if len(figures["stages"]) > 1 else ""
        fewest, most = stage["fewest_in_a_stratum"], stage["most_in_a_stratum"]
        each = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
        per_stratum = f" ({each} in a stratum)" if stage["strata"] > 1 else ""
        yield f"Strata{where}", f"{stage['strata']:,}"
        kind = "Clusters" if stage["are_clusters"] else "Units"
        yield f"{kind}{where}", f"{stage['units']:,}{per_stratum}"
        if stage["certain"]:
            yield f"Certainty units{where}", f"{stage['certain']:,}"
        names = f" (in {listing(stage['lonely'])})" if any(stage["lonely"]) else ""
        yield f"Lonely units{where}", f"{len(stage['lonely']):,}{names}"
    if figures["replicates"]:
        yield "Replicates", f"{figures['replicates']:,}"
        yield "Their scale", worded_scale(figures["replicate_scale"])
    yield "Degrees of freedom", f"{figures['df']:,}"


def describe(selection: Selection, weights: Weights, lonely: str) -> Description:
    """Give what `Sample.describe` does."""
    whole, replicates = selection.whole_samples, weights.replicates
    if replicates:
        df = ReplicateVariance(selection, weights).df(whole)
    else:
        df = design_df(selection, weights)
    stages = [
        _of_stage(stage) | {"are_clusters": units is not None}
        for stage, units in zip(selection.stages, selection.units_of_rows, strict=True)
        if not weights.hides_its_design
    ]
    concerns = [*_on_the_design(selection, weights, lonely), *_on_the_weights(selection, weights)]
    if df[0] < _FEWEST_DF and weights.is_random(selection.pi).any():
        concerns.append(
            f"With so few degrees of freedom ({df[0]}), every standard error is itself very "
            "uncertain."
        )
    figures = {
        "rows": len(weights.final),
        "stages": stages,
        "replicates": len(replicates.weights) if replicates else 0,
        "replicate_scale": np.asarray(replicates.scale).tolist() if replicates else None,
        "df": int(df[0]),
        "weights": spread.figures_of(weights.final),
        "at_caps": None,
        **weights.figures(),
        "concerns": concerns,
    }
    return Description(figures, spread.worded(weights.final))


def _of_stage(stage: Stage) -> dict[str, Any]:
    """Count a stage's units. At a later stage, each cluster of the one before is a stratum."""
    groups = stage.groups
    sizes = np.bincount(stage.stratum) if stage.stratum is not None else np.array([len(stage.pi)])
    sizes = sizes[sizes > 0] if sizes.any() else sizes
    return {
        "strata": len(sizes),
        "units": len(stage.pi),
        "fewest_in_a_stratum": int(sizes.min(initial=len(stage.pi))),
        "most_in_a_stratum": int(sizes.max(initial=0)),
        "certain": int((stage.pi == 1).sum()),
        "lonely": [stage.frames[k].label or "" for k in groups.stratum[stage.lonely].tolist()],
    }


def _on_the_design(selection: Selection, weights: Weights, lonely: str) -> Iterator[str]:
    if replicates := weights.replicates:
        if replicates.supplied:
            usual = variation(weights.design, replicates.supplied.weights, replicates.scale)
            if not _LEAST_VARIATION < usual < _MOST_VARIATION:
                yield (
                    f"With a scale of {worded_scale(replicates.scale)}, the replicates vary "
                    f"{usual:.3g} times as much as those of the usual methods. Check the scale: "
                    "only a large sampling fraction explains less, and nothing explains more."
                )
        return
    first, cluster = selection.stages[0], selection.units_of_rows[0]
    layers = layers_of(selection, (False,) * len(selection.stages))
    yield from LonelyPolicy(layers, weights, lonely).problems(selection.whole_samples).values()
    if cluster is None:
        return
    if len(first.frames) == len(first.pi) > 1:
        yield "Every stratum has one cluster. `strata` and `cluster` may have changed places."
    elif len(first.pi) == len(cluster) > 1:
        yield "Every cluster has one row. `cluster` may name an identifier of the rows."
    if first.stratum is not None and selection.given_weights is not None:
        weighted = np.bincount(first.stratum[cluster], weights.design != 0, len(first.frames))
        if empty := [first.frames[k].label for k in np.flatnonzero(weighted == 0).tolist()]:
            yield (
                f"No row has a weight in stratum {listing(empty)}. Its clusters still count in "
                "the degrees of freedom."
            )


def _on_the_weights(selection: Selection, weights: Weights) -> Iterator[str]:
    used: Floats = weights.final[weights.final != 0]
    if not len(used):
        return
    median, largest = float(np.median(used)), float(used.max())
    if largest > _FAR_ABOVE_THE_MEDIAN * median > 0 and largest > _LARGE_SHARE * used.sum() > 0:
        yield (
            f"The largest weight is {largest / median:,.0f} times the median, and "
            f"{largest / used.sum():.1%} of their sum. Check that it is no code or slip."
        )
    if selection.stages[0].pi_known or weights.steps:
        return
    for unit, name in ((1, "1"), (1e6, "a million")):
        if abs(used.mean() / unit - 1) < _NEAR:
            yield (
                f"The weights average {name}, so they were probably rescaled. Means and shares "
                "stand, but totals and counts are not the population's."
            )
