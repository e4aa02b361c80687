"""The work around an estimator: the sum over strata and over stages.

The first stage's estimator takes the clusters' estimated totals. Each later stage adds the
variance within each cluster, over that cluster's probability.
"""

from collections.abc import Callable

import numpy as np

from unequal.estimation.centred import CentredForm, is_centred
from unequal.estimation.layers import Layer, layers_of
from unequal.estimation.lonely import Pool
from unequal.estimation.needs import estimators_for, meeting_needs
from unequal.estimation.primary import PrimaryUnits
from unequal.estimation.selection import Selection
from unequal.estimation.statistics import Linearised
from unequal.estimation.weighted import through_steps, whole_samples
from unequal.model.domains import Domains, LinearTerms
from unequal.model.errors import InputError
from unequal.model.estimator import Estimator
from unequal.model.method import checked_numbers
from unequal.model.validation import Floats, Ints, Mask
from unequal.weighting.weights import Weights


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
        self._forms: dict[Layer, CentredForm] = {}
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
        if (self, weights) not in terms.laid_out:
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
            for span, data in cells.data(own, across_strata=centred and not method.needs):
                found = checked_numbers(method, data.y.shape[:-1], method.estimate, data)
                by_cell[..., span] = found.reshape(*leading, -1)
        # The terms have the whole weight, so the estimator gave v/π² where v/π is wanted.
        return cells.by_domain(by_cell if layer.primary else by_cell * layer.above[cells.group])

    def _form(self, layer: Layer) -> CentredForm:
        if layer not in self._forms:
            self._forms[layer] = CentredForm(self.estimators[layer.depth], layer.stage)
        return self._forms[layer]

    def _centred_layers(self, domains: Domains) -> list[tuple[Layer, Floats | float]] | None:
        """Give each layer with its pool's inflation, if the variance is only a sum of Q's."""
        pools = self.pools
        if any(each.adjusts(domains) for each in pools) or not all(
            map(is_centred, self.estimators)
        ):
            return None
        return [(layer, pool.inflation(domains)) for pool in pools for layer in pool.layers]

    def slopes(self, terms: LinearTerms) -> Floats | None:
        """Give half the derivative of each domain's variance with respect to each entry's term.

        Summed against other terms, they give a covariance. None if there is no quick way.
        """
        domains, found = terms.domains, np.zeros(len(terms.domains.rows))
        layers = self._centred_layers(domains)
        if layers is None or any(pool.inflates(domains) for pool in self.pools):
            return None
        for layer, _ in layers:
            cells, own = layer.cells(domains), layer.terms(terms)
            of_units, above = np.zeros(len(own.values)), layer.above[cells.group[cells.of_entry]]
            of_units[cells.entries] = self._form(layer).slopes(cells, own.values) * above
            found += layer.touches(domains).spread(of_units * layer.stage.pi[own.domains.rows])
        return found * self.selection.weights[domains.rows]

    def running(self, domain: Domains, order: Ints) -> Floats | None:
        """Give the variance of the count as one domain's entries join in `order`, from none to all.

        It is None if the estimator has no fast form for that.
        """
        if (layers := self._centred_layers(domain)) is not None:
            rows, total = domain.rows[order], np.zeros(len(order))
            for layer, inflation in layers:
                units = self.selection.by_row(layer.depth, np.arange(len(layer.stage.pi)))[rows]
                steps = self._form(layer).increments(units, self.selection.weights[rows])
                total += steps * self.selection.above[layer.depth][units] * inflation
            return np.append(0, np.cumsum(total))
        method, layer, pool = self.estimators[0], self._layers[0], self.pools[0]
        if type(method).running is Estimator.running or not self.selection.is_simple:
            return None
        count, stage, cells = len(order), layer.stage, layer.cells(domain)
        turn = np.full(len(stage.pi), count)  # the units outside the domain never join
        turn[domain.rows[order]] = np.arange(count)
        increments = np.zeros(count + 2)
        for span, data in cells.data(LinearTerms(domain, np.ones(count))):
            turns = turn[stage.members(int(cells.group[span.start]))]
            local = np.argsort(turns, kind="stable")
            steps = checked_numbers(method, (data.n,), method.running, data, local)
            increments[turns[local] + 1] = np.diff(steps, prepend=0)
        total = np.cumsum(increments[:-1]) * pool.inflation(domain)
        if pool.adjusts(domain):
            total += self._running_lonely(domain, order)
        return total

    def _running_lonely(self, domain: Domains, order: Ints) -> Floats:
        """Give the running Σ q (u - centre)² over the lonely units, as `variance` would."""
        rows, stage = domain.rows[order], self._layers[0].stage
        pi, group = stage.pi[rows], stage.groups.of_unit[rows]
        u, q = np.where(pi < 1, 1 / pi, 0), (1 - pi) * stage.lonely[group]
        sums, linear, squares = (np.append(0, np.cumsum(each)) for each in (u, q * u, q * u * u))
        centre = sums / self.pools[0].uncertain_units(domain)
        return np.asarray(squares - 2 * centre * linear + centre**2 * q.sum())
