"""The test of independence, as users call it."""

from functools import partial

from unequal.estimation.comparisons.hypotheses import TestResult, rao_scott
from unequal.estimation.samples.sample import Sample
from unequal.estimation.statistics.second import together
from unequal.estimation.statistics.variables import categories_in
from unequal.estimation.variance.choosing import source_for
from unequal.model.inputs.validation import Values
from unequal.model.interfaces.estimator import Estimator
from unequal.options.declaring import from_keywords
from unequal.options.estimate import EstimateOptions


def independence(
    sample: Sample,
    a: Values,
    b: Values,
    *,
    method: str | Estimator | None = None,
    domain: Values = None,
    missing: str = "error",
    lonely: str = "error",
) -> TestResult:
    """Test that two variables of categories are independent in the population.

    This is Pearson's test, with Rao and Scott's second-order correction for the design.

    Parameters
    ----------
    sample : Sample
        The sample.
    a, b : array of labels, or name
        The category of each of `sample.units`.
    method : str or Estimator, default None
        The variance estimator; by default, the sample's replicates or the sampler's own.
    domain : array of bool or str, default None
        Test within these units alone: a mask, or a condition.
    missing : {'error', 'zero', 'drop'}, default 'error'
        For a missing category: error, zero (it counts as the category 0) or drop (its unit leaves
        the domain).
    lonely : {'error', 'certainty', 'average', 'adjust'}, default 'error'
        The policy for a stratum with one uncertain unit, as for an estimate.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> sample = uq.external_sample(weights=[5] * 40)
    >>> smokes = ["yes"] * 14 + ["no"] * 6 + ["yes"] * 5 + ["no"] * 15
    >>> round(uq.independence(sample, ["m"] * 20 + ["f"] * 20, smokes).p, 4)
    0.0076
    """
    options = from_keywords(EstimateOptions, {"missing": missing, "lonely": lonely})
    rows = sample._domain(domain, options.missing)
    named = {"a": sample._column("a", a), "b": sample._column("b", b)}
    readers = [partial(categories_in, *each, sample.n, options.missing) for each in named.items()]
    rows, labels = together(rows, readers)
    source = source_for(sample.selection, sample.weighting, method, options.lonely)
    return rao_scott(source, rows, *labels)
