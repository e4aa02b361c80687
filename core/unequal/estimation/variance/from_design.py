"""The work around an estimator: the sum over strata and over stages.

The first stage's estimator takes the clusters' estimated totals. Each later stage adds the
variance within each cluster, over that cluster's probability.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from unequal.estimation.samples.selection import Selection
from unequal.estimation.shortcuts.centred import CentredForm, is_centred
from unequal.estimation.shortcuts.low_rank import AfterSteps
from unequal.estimation.statistics import Linearised
from unequal.estimation.variance.after_weighting import through_steps, whole_samples
from unequal.estimation.variance.layers import Layer, layers_of
from unequal.estimation.variance.lonely import Pool
from unequal.estimation.variance.needs import estimators_for, meeting_needs
from unequal.estimation.variance.primary import PrimaryUnits
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import InputError
from unequal.model.inputs.validation import Floats, Ints, Mask
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.method import checked_numbers, speaks_for
from unequal.weighting.weights import Weights

_MOST_MAP_CELLS = 20_000_000  # 160 MB for each matrix


class BoundEstimator:
    """An estimator bound to a selection to which it applies, with a policy for lonely strata.

    One that is named serves at every stage. Otherwise each stage has its sampler's.
    """

    def __init__(
        self,
        method: str | Estimator | None,
        selection: Selection,
        lonely: str = "error",
        response_df: int = 0,
    ) -> None:
        self._response_df = response_df
        self.estimators = estimators_for(selection, method)
        self.selection = meeting_needs(self.estimators, selection)
        covering = tuple(each.covers_later_stages for each in self.estimators)
        self._kept: dict[Layer | Weights, Any] = {}
        self._layers = layers = layers_of(self.selection, covering)
        self.pools = [Pool([each for each in layers if each.primary], lonely)]
        self.pools += [Pool([each], lonely) for each in layers if not each.primary]

    @property
    def name(self) -> str:
        """The estimator's name; or if the stages have different ones, each in turn."""
        names = [each.name for each in self.estimators]
        return names[0] if len(set(names)) == 1 else "+".join(names)

    def df(self, domains: Domains) -> Ints:
        """Give the design's degrees of freedom, which every domain of a sample shares."""
        return self._with_response(self.pools[0].df(domains))

    def _with_response(self, df: Floats) -> Ints:
        """Where nothing was left to chance but the response, that gives the degrees of freedom."""
        return np.where(df > 0, df, self._response_df).astype(np.int64)

    def bias_warning(self) -> str | None:
        """Say why the estimator is biased under this design, if that is known."""
        for layer in self._layers:
            stage, method = layer.stage, self.estimators[layer.depth]
            if not (stage.pi_known or method.covers_later_stages):
                return (
                    f"Only weights are known, so {method.name} has no finite-population "
                    "correction here. Give `pi` for one."
                )
            if "joint" not in method.needs:
                continue
            strata = np.unique(stage.groups.stratum[~stage.lonely]).tolist()
            sources = (stage.frames[index].pairs or stage.pairs for index in strata)
            if any(pairs and pairs.has_zeros() for pairs in sources):
                return (
                    f"{method.name} is biased here: in this order of the list, some pairs of units "
                    "have a joint probability of zero."
                )
        return None

    def problems(self, domains: Domains) -> dict[int, str]:
        """Say why a domain can have no variance, for each that cannot."""
        found: dict[int, str] = {}
        for pool in self.pools:
            found = pool.problems(domains) | found
        return found

    def problems_under(self, weights: Weights, terms: LinearTerms) -> dict[int, str]:
        """Say so for the rows that linear terms reach, once under the design weights."""
        if not weights.steps:
            return self.problems(terms.domains)
        of_sample = self.problems(whole_samples(self.selection))  # a step reaches every row
        samples = enumerate(terms.domains.replicate.tolist() if of_sample else ())
        return {domain: of_sample[sample] for domain, sample in samples if sample in of_sample}

    def covered(self) -> Mask:
        """Say for which rows an estimator already allows for all that follows, response too."""
        selection, covered = self.selection, np.zeros(len(self.selection.pi), dtype=bool)
        for depth, method in enumerate(self.estimators):
            if method.covers_later_stages:
                covered |= selection.by_row(depth, selection.stages[depth].pi < 1)
        return covered

    def variance_of(self, statistic: Linearised) -> Floats:
        """Estimate a statistic's variance in each of its domains."""
        return self.variance_under(statistic.weights, statistic.terms)

    def variance_under(self, weights: Weights, terms: LinearTerms) -> Floats:
        """Estimate the variance for each domain, from linear terms under the final weights."""
        if not weights.steps:
            return self.variance(terms)
        if (self, weights) in terms.laid_out:
            return np.array(terms.laid_out[self, weights])
        if terms.values.ndim == 1 and (quick := self._after_steps(weights, terms.domains.count)):
            terms.laid_out[self, weights] = quick.variance(terms)
        else:
            pi = self.selection.pi * ~self.covered()
            terms.laid_out[self, weights] = through_steps(
                self.selection, weights, terms, pi, lambda own, added: self.variance(own) + added
            )
        return np.array(terms.laid_out[self, weights])

    def third_moment(
        self, weights: Weights, terms: LinearTerms, coefficient: Callable[[Floats], Floats]
    ) -> Floats:
        """Give `IntervalData.third_moment`, from linear terms under the final weights."""

        def moment(own: LinearTerms, _: object = None) -> Floats:
            return own.domains.once(PrimaryUnits, self.selection).third_moment(own, coefficient)

        if not weights.steps:
            return moment(terms)
        return through_steps(self.selection, weights, terms, self.selection.pi, moment)

    def variance(self, terms: LinearTerms) -> Floats:
        """Estimate the variance for each domain. That of one with a problem means nothing."""
        if self not in terms.laid_out:  # several intervals may ask for the same variance
            terms.laid_out[self] = self._over_pools(terms)
        return np.array(terms.laid_out[self])

    def _over_pools(self, terms: LinearTerms) -> Floats:
        total = np.zeros((*terms.values.shape[:-1], terms.domains.count))
        for pool in self.pools:
            for layer in pool.layers:
                total += self._of_layer(layer, terms) * pool.inflation(terms.domains)
            total += pool.adjustment(terms)
        return total

    def _of_layer(self, layer: Layer, terms: LinearTerms) -> Floats:
        cells, method = layer.cells(terms.domains), self.estimators[layer.depth]
        leading, own = terms.values.shape[:-1], layer.terms(terms)
        centred, by_cell = is_centred(method), np.zeros((*leading, len(cells.group)))
        if centred and cells.is_sparse:
            with np.errstate(all="ignore"):
                by_cell = self._form(layer).variances(cells, own.values)
            if not np.isfinite(by_cell).all():
                raise InputError("The variance overflows. Rescale `y`.", "y")
        else:
            together = centred and not method.needs and len(layer.stage.frames) > 1
            for span, data in cells.data(own, across_strata=together):
                found = checked_numbers(method, data.y.shape[:-1], method.estimate, data)
                by_cell[..., span] = found.reshape(*leading, -1)
        # The terms have the whole weight, so the estimator gave v/π² where v/π is wanted.
        return cells.by_domain(by_cell if layer.primary else by_cell * layer.above[cells.group])

    def _form(self, layer: Layer) -> CentredForm:
        if layer not in self._kept:
            self._kept[layer] = CentredForm(self.estimators[layer.depth], layer.stage)
        form: CentredForm = self._kept[layer]
        return form

    def _is_plain_sum(self, domains: Domains) -> bool:
        """Say whether the variance is just a sum of Q's, with no stratum standing for another."""
        lonely = (pool.adjusts(domains) or pool.inflates(domains) for pool in self.pools)
        return all(map(is_centred, self.estimators)) and not any(lonely)

    def _after_steps(self, weights: Weights, count: int) -> AfterSteps | None:
        """Give the quick way to so many variances after some steps, if there is one and it pays."""
        whole, rank = whole_samples(self.selection), sum(step.rank for step in weights.steps)
        pays = count > 2 * rank + 8 and rank * len(whole.rows) <= _MOST_MAP_CELLS
        if not (pays and whole.count == 1 and self._is_plain_sum(whole)):
            return None
        if weights not in self._kept:
            pi = self.selection.pi * ~self.covered()
            self._kept[weights] = AfterSteps(weakref.proxy(self), weights, pi, whole)
        kept: AfterSteps = self._kept[weights]
        return kept

    def slopes(self, terms: LinearTerms) -> Floats:
        """Give half the derivative of its domain's sum of Q's with respect to each entry's term.

        Summed against other terms, they give a covariance.
        """
        domains, found = terms.domains, np.zeros(len(terms.domains.rows))
        for layer in self._layers:
            cells, own = layer.cells(domains), layer.terms(terms)
            of_units, above = np.zeros(len(own.values)), layer.above[cells.group[cells.of_entry]]
            of_units[cells.entries] = self._form(layer).slopes(cells, own.values) * above
            found += layer.touches(domains).spread(of_units * layer.stage.pi[own.domains.rows])
        return found * self.selection.weights[domains.rows]

    def growth(self, rows: Ints, values: Floats) -> Floats:
        """Give what each of some rows adds to the sum of Q's, as its term joins those before."""
        return np.asarray(sum(self._growth(layer, rows, values) for layer in self._layers))

    def _growth(self, layer: Layer, rows: Ints, values: Floats | float) -> Floats:
        units, selection = layer.units_of(rows), self.selection
        steps = self._form(layer).increments(units, selection.weights[rows] * values)
        return np.asarray(steps * selection.above[layer.depth][units])

    def share_variances(
        self, weights: Weights, cells: Domains, domains: Domains, p: Floats
    ) -> Floats | None:
        """Give the variances of the shares `p` that some cells have in their domains.

        Every domain is split into as many cells. With a for a cell's rows and b for its domain's,
        V(a - p b) = V(a) - 2p C(a, b) + p² V(b). It is None where there is no quick way.
        """
        form: AfterSteps | BoundEstimator | None = self if self._is_plain_sum(domains) else None
        if (form := self._after_steps(weights, cells.count) if weights.steps else form) is None:
            return None
        ones, width = np.ones(len(domains.rows)), cells.count // domains.count
        slopes, size = (
            form.slopes(LinearTerms(domains, ones)),
            domains.sum(weights.final[domains.rows]),
        )
        squares = form.variance(LinearTerms(cells, ones)) + p**2 * domains.sum(slopes).repeat(width)
        variance = squares - 2 * p * cells.sum(slopes)
        # Rounding is in proportion to the variance that the same rows would have unweighted.
        noise = 1e-13 * np.maximum(np.abs(squares), cells.sum(weights.final[cells.rows] ** 2))
        return np.nan_to_num(
            np.where(np.abs(variance) <= noise, 0, variance) / size.repeat(width) ** 2
        )

    def cumulative_variances(
        self, weights: Weights, domain: Domains, order: Ints, reached: Ints, share: Floats
    ) -> Floats | None:
        """For each k, give the variance of a count less share[k] of the domain's.

        The count is of the entries order[:reached[k]]. It is None where there is no quick way.
        """
        if not weights.steps:
            up, down = (self._running(domain, each) for each in (order, order[::-1]))
        elif quick := self._after_steps(weights, len(reached)):
            rows = domain.rows[order]
            up, down = (np.append(0, quick.running(each)) for each in (rows, rows[::-1]))
        else:
            return None
        if up is None or down is None:
            return None
        # For a quadratic V, with a the units reached, b the rest, and F the share:
        # V((1-F)a - Fb) = (1-F) V(a) + F V(b) - F(1-F) V(a+b).
        variance = (1 - share) * (up[reached] - share * up[-1]) + share * down[::-1][reached]
        w = weights.final[domain.rows]
        return np.where((variance < 0) & (variance > -1e-14 * float(w @ w)), 0, variance)

    def _running(self, domain: Domains, order: Ints) -> Floats | None:
        """Give the variance of the count as entries join in `order`, from none to all."""
        rows, total = domain.rows[order], np.zeros(len(order))
        for pool in self.pools:
            for layer in pool.layers:
                if is_centred(self.estimators[layer.depth]):
                    steps = self._growth(layer, rows, 1.0)
                elif (own := self._own_growth(layer, domain, rows)) is not None:
                    steps = own
                else:
                    return None
                total += np.cumsum(steps) * pool.inflation(domain)
            total += pool.running_adjustment(domain, rows)
        return np.append(0, total)

    def _own_growth(self, layer: Layer, domain: Domains, rows: Ints) -> Floats | None:
        """Give `growth` by the estimator's `running`, if it has that and the rows are its units."""
        method, stage, count = self.estimators[layer.depth], layer.stage, len(rows)
        if not (speaks_for(method, "running", "estimate") and self.selection.is_simple):
            return None
        cells, increments = layer.cells(domain), np.zeros(count + 1)
        turn = np.full(len(stage.pi), count)  # the units outside the domain never join
        turn[rows] = np.arange(count)
        for span, data in cells.data(LinearTerms(domain, np.ones(count))):
            turns = turn[stage.members(int(cells.group[span.start]))]
            local = np.argsort(turns, kind="stable")
            steps = checked_numbers(method, (data.n,), method.running, data, local)
            increments[turns[local]] = np.diff(steps, prepend=0)
        return increments[:-1]
