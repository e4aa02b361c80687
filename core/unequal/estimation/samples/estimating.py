"""The estimates that a sample gives, one at a time and as a table."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from unequal.data.dataset import is_expression
from unequal.data.variables import Variable
from unequal.estimation.inference import single
from unequal.estimation.intervals.calling import interval_for
from unequal.estimation.results.estimates import Distribution, Estimate
from unequal.estimation.results.layout import Layout
from unequal.estimation.samples.holding import HeldRows
from unequal.estimation.shortcuts.call import Call
from unequal.estimation.statistics.choosing import check_columns, statistic_for
from unequal.estimation.statistics.second import AsCategories, with_offset
from unequal.estimation.statistics.whole_sample import check_rows_taken
from unequal.model.domains import Domains
from unequal.model.inputs.auxiliary import named_columns
from unequal.model.inputs.validation import (
    Values,
    as_between,
)
from unequal.model.interfaces.estimator import Estimator
from unequal.model.interfaces.statistic import Statistic
from unequal.options.declaring import fill_in, from_keywords, names_in, takes
from unequal.options.estimate import EstimateOptions, Presenting

_Method = TypeVar("_Method", bound=Callable[..., Any])
_SHARED = """\
method : str or Estimator, default None
    The variance estimator; by default, the sampler's own. A named one serves at every stage.
domain : array of bool or str, default None
    The units to estimate for, as a mask or a condition. The others still count in the variance.
{options}"""


def _estimating(method: _Method) -> _Method:
    """Complete the signature and docstring of a method with what every statistic takes."""
    method.__doc__ = fill_in(method.__doc__, "shared", _SHARED)
    return takes(EstimateOptions)(method)


class Estimable(HeldRows):
    """The part of a `Sample` that estimates."""

    @_estimating
    def estimate(
        self,
        statistic: str | Statistic,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        x: Values = None,
        x_category: str | Sequence[str] | None = None,
        offset: Values = None,
        p: float | None = None,
        **options: Any,
    ) -> Any:
        """Estimate any statistic, whether it is built in or a plugin's.

        Parameters
        ----------
        statistic : str or Statistic
            Its name, as `methods("statistic")` lists them; or the statistic, with its options.
        y : array of float, or name
            The variable. For a statistic of categories, such as a proportion, true or false.
        x : array of float, or a data frame, mapping or matrix of several; or names, default None
            The second variable, for a statistic that takes one; or a model's predictors, among
            which text stands for categories.
        x_category : str or list of str, default None
            The names of predictors that are categories, even if they are numbers.
        offset : array of float, or name, default None
            What is added to a regression's linear predictor, such as a log of exposure.
        p : float, default None
            The share, for a statistic that takes one; by default, 0.5.
        {shared}

        Returns
        -------
        Estimate
            For a statistic with components, a dict with one for each. For one that is taken at
            every value of `y`, a `Distribution`.

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).estimate("ratio", [3, 1, 5], x=[1, 1, 2]).value
        2.0
        """
        call = self._call(statistic, method, domain, level, options)
        y, x = self._variables(call, y, x, names_in(x_category), offset)
        if call.statistic.variable == "points":
            return single.distribution(call, y, x, p)
        return labelled_terms(single.estimate(call, y, x, p), x)

    @_estimating
    def total(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a total, by Horvitz and Thompson's Σ y/π.

        Parameters
        ----------
        y : array of float, or name
            The variable.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> estimate = uq.external_sample([1, 0.5, 0.5]).total([100, 1, 3])
        >>> estimate.value, estimate.variance
        (108.0, 8.0)
        """
        call = self._call("total", method, domain, level, options)
        return single.one_estimate(call, *self._variables(call, y))

    @_estimating
    def mean(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a mean, by Hájek's ratio of the total to the sum of the weights.

        Parameters
        ----------
        y : array of float, or name
            The variable.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).mean([3, 1, 5]).value
        2.5
        """
        call = self._call("mean", method, domain, level, options)
        return single.one_estimate(call, *self._variables(call, y))

    @_estimating
    def proportion(
        self,
        flag: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate the share of units for which something is true.

        Parameters
        ----------
        flag : array of bool, or str
            True or false, or 1 or 0, for each unit; or a column of those, or a condition.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> none_seen = uq.external_sample([0.01] * 150).proportion([False] * 150)
        >>> none_seen.value, none_seen.ci, none_seen.interval
        (0.0, (0.0, 0.0242...), 'korn_graubard')
        """
        call = self._call("proportion", method, domain, level, options)
        return single.one_estimate(call, *self._variables(call, flag), name="flag")

    @_estimating
    def ratio(
        self,
        y: Values,
        x: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate the ratio of two totals.

        Parameters
        ----------
        y : array of float, or name
            The numerator's variable.
        x : array of float, or name
            The denominator's.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).ratio([3, 1, 5], [1, 1, 2]).value
        2.0
        """
        call = self._call("ratio", method, domain, level, options)
        return single.one_estimate(call, *self._variables(call, y, x))

    @_estimating
    def quantile(
        self,
        y: Values,
        p: float,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        **options: Any,
    ) -> Estimate:
        """Estimate a quantile, with Woodruff's interval.

        Parameters
        ----------
        y : array of float, or name
            The variable.
        p : float
            The share of the population at or below the quantile; 0.5 gives the median.
        {shared}

        Returns
        -------
        Estimate

        Examples
        --------
        >>> median = uq.external_sample([0.1] * 100).quantile(np.arange(100), 0.5)
        >>> median.value, median.ci
        (49.0, (40.0, 59.0))
        """
        call = self._call("quantile", method, domain, level, options)
        return single.one_estimate(call, *self._variables(call, y), p=as_between("p", p))

    @_estimating
    def cdf(
        self,
        y: Values,
        method: str | Estimator | None = None,
        domain: Values = None,
        level: float = 0.95,
        *,
        at: Values = None,
        counts: bool = False,
        **options: Any,
    ) -> Distribution:
        """Estimate the distribution function: the share of units at or below each point.

        Parameters
        ----------
        y : array of float, or name
            The variable.
        at : float or array of float, default None
            The points; by default, each observed value.
        counts : bool, default False
            Estimate the number of units, not their share.
        {shared}

        Returns
        -------
        Distribution

        Examples
        --------
        >>> uq.external_sample([0.5, 0.25, 0.5]).cdf([3, 1, 2], at=2, counts=True).value
        array([6.])
        """
        call = self._call("total" if counts else "cdf", method, domain, level, options)
        return single.distribution(call, *self._variables(call, y), at=at)

    @takes(EstimateOptions, Presenting)
    def tabulate(
        self,
        y: str | Sequence[str],
        *,
        stat: str | Statistic = "total",
        by: str | Sequence[str] = (),
        where: str | Sequence[str] = (),
        x: str | Sequence[str] | None = None,
        x_category: str | Sequence[str] | None = None,
        offset: str | None = None,
        p: float | Sequence[float] | None = None,
        method: str | Estimator | Sequence[str | Estimator] | None = None,
        by_columns: bool = False,
        labels: str = "stored",
        since: "Estimable | None" = None,
        change: str = "difference",
        **options: Any,
    ) -> Any:
        """Estimate a statistic for several variables, in each domain.

        Parameters
        ----------
        y : str or list of str
            The columns of the variables.
        stat : str or Statistic, default 'total'
            The statistic: total, mean, ratio, proportion, cdf, quantile, or any other that is
            installed. A proportion is given for each category of `y`, and cdf at each value.
        by : str or list of str, default ()
            The columns of domains, which are crossed. Unless `missing` is "error", a row with a
            blank there is in no domain.
        where : str or list of str, default ()
            Conditions that a unit must all meet, as for `Sample.where`.
        x : str or list of str, default None
            The second variable, such as the one by which a ratio divides; or the predictors of a
            regression, among which text stands for categories.
        x_category : str or list of str, default None
            Predictors that are categories, even if they are numbers.
        offset : str, default None
            A column that is added to a regression's linear predictor, such as a log of exposure.
        p : float or list of float, default None
            The shares at which quantiles are taken; by default, 0.5.
        method : str, Estimator or list of them, default None
            The variance estimators; by default, the sampler's own. "all" is every one
            that applies.
        by_columns : bool, default False
            Give each column of `by` its own, beside the crossed "domain". `table[name]` gives it
            in any case.
        labels : {'shown', 'stored', 'none'}, default 'stored'
            Where value labels replace codes: stored is everywhere, and shown only in print and
            plots.
        since : Sample, default None
            An earlier wave of the panel. Each row then gives the change since that wave.
        change : {'difference', 'ratio'}, default 'difference'
            With `since`: the later estimate less the earlier one, or over it.
        {options}

        Returns
        -------
        EstimateTable
            A row for each estimate. If some lack a value or a variance, the column "problem" says
            why. Its methods plot and compare the rows.

        Examples
        --------
        >>> rows = {"w": [2, 2, 4, 4], "income": [1, 3, 2, 4], "region": list("nsns")}
        >>> table = uq.external_sample(data=rows, weights="w").tabulate("income", by="region")
        >>> table["region"], table["value"]
        (['n', 's'], array([10., 22.]))
        """
        from unequal.estimation.samples import tables

        given = {"stat": stat, "by": by, "where": where, "x": x, "x_category": x_category, "p": p}
        given |= {"y": y, "offset": offset, "by_columns": by_columns, "labels": labels}
        return tables.table_of(self, given | options, method, since, change)

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.single(self.weighting.counted.nonzero()[0])

    def _call(
        self,
        statistic: str | Statistic,
        method: str | Estimator | None,
        domain: Values,
        level: float,
        options: dict[str, Any],
    ) -> Call:
        chosen = from_keywords(EstimateOptions, {"level": level, **options})
        in_domain = domain is not None or bool(self.conditions)
        rows = self._domain(domain, chosen.missing) if in_domain else self._everyone
        loaded = statistic_for(statistic)
        interval = interval_for(chosen.interval, loaded, in_domain, self.weighting.is_calibrated)
        return Call(loaded, self.selection, self.weighting, rows, interval, method, chosen)

    def _variables(
        self,
        call: Call,
        y: Values,
        x: Values = None,
        categories: Sequence[str] = (),
        offset: Values = None,
    ) -> tuple[Values, Values]:
        """Give y and x with the sample's variables in place of their names, and any offset in x."""
        if offset is not None:
            offset = self._column("offset", offset)
        if not (self.dataset or self.row_order or categories or isinstance(y, str)):
            return y, with_offset(call.statistic, self._column("x", x), offset)
        statistic = call.statistic
        if statistic.variable == "categories" and is_expression(y):
            flag = self._condition("flag", y)
            y = np.where(flag.unknown, np.nan, flag.holds)
        y = self._column("y", y)
        x = self._columns("x", x) if "predictors" in statistic.inputs else self._column("x", x)
        if categories:
            check_columns(statistic, [], categories)
            given = dict(named_columns("x", x))
            x = given | {
                name: AsCategories(given[name] if name in given else self._column("x", name))
                for name in categories
            }
        x = with_offset(statistic, x, offset)
        inside = np.zeros(self.n, dtype=bool)
        inside[call.domain.rows] = True
        check_rows_taken(statistic, [y], x, inside, self.weighting.counted, call.options.missing)
        return y, x


def labelled_terms(result: Any, x: Values) -> Any:
    """Put labels for the codes in the names of a model's terms."""
    if not (isinstance(result, dict) and isinstance(x, dict)):
        return result
    columns = {
        name: each.column if isinstance(each, AsCategories) else each for name, each in x.items()
    }
    labels = {
        name: each.value_labels for name, each in columns.items() if isinstance(each, Variable)
    }
    layout = Layout(value_labels=labels)
    return {layout.shown_term(term): estimate for term, estimate in result.items()}
