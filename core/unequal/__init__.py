"""Sampling with unequal probabilities, and the variance that results.

The public API is the names below, `unequal.testing` and `unequal.compat`. Each is imported at
first use, which keeps `import unequal` and the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from unequal.designs.approximate import approximate_variance as approximate_variance
    from unequal.designs.approximate import joint_bias as joint_bias
    from unequal.designs.building import design as design
    from unequal.designs.design import Design as Design
    from unequal.designs.plans.planning import plan as plan
    from unequal.designs.stream import Stream as Stream
    from unequal.designs.stream import stream as stream
    from unequal.estimation.comparisons.hypotheses import TestResult as TestResult
    from unequal.estimation.comparisons.table import EstimateTable as EstimateTable
    from unequal.estimation.outside.arrays import estimate_variance as estimate_variance
    from unequal.estimation.outside.sample import external_sample as external_sample
    from unequal.estimation.results.estimates import Distribution as Distribution
    from unequal.estimation.results.estimates import Estimate as Estimate
    from unequal.estimation.samples.change import change as change
    from unequal.estimation.samples.independence import independence as independence
    from unequal.estimation.samples.sample import Sample as Sample
    from unequal.estimation.samples.tables import tabulate as tabulate
    from unequal.model.errors import ConvergenceError as ConvergenceError
    from unequal.model.errors import InputError as InputError
    from unequal.model.errors import LimitError as LimitError
    from unequal.model.errors import PluginError as PluginError
    from unequal.model.errors import UnequalError as UnequalError
    from unequal.model.errors import UnequalWarning as UnequalWarning
    from unequal.model.errors import UnsupportedError as UnsupportedError
    from unequal.model.inputs.predictors import Predictor as Predictor
    from unequal.model.inputs.probabilities import (
        inclusion_probabilities as inclusion_probabilities,
    )
    from unequal.model.inputs.validation import Floats as Floats
    from unequal.model.inputs.validation import Ints as Ints
    from unequal.model.interfaces.calibration import Calibration as Calibration
    from unequal.model.interfaces.equation import EquationData as EquationData
    from unequal.model.interfaces.equation import EstimatingEquation as EstimatingEquation
    from unequal.model.interfaces.estimator import Approximation as Approximation
    from unequal.model.interfaces.estimator import Estimator as Estimator
    from unequal.model.interfaces.estimator import JointApproximation as JointApproximation
    from unequal.model.interfaces.estimator import SampleData as SampleData
    from unequal.model.interfaces.interval import Interval as Interval
    from unequal.model.interfaces.interval import IntervalData as IntervalData
    from unequal.model.interfaces.measure import Measure as Measure
    from unequal.model.interfaces.measure import Replicates as Replicates
    from unequal.model.interfaces.method import Options as Options
    from unequal.model.interfaces.population import Population as Population
    from unequal.model.interfaces.population import Populations as Populations
    from unequal.model.interfaces.replication import Replication as Replication
    from unequal.model.interfaces.replication import ReplicationData as ReplicationData
    from unequal.model.interfaces.sampler import Sampler as Sampler
    from unequal.model.interfaces.sampler import Snapshot as Snapshot
    from unequal.model.interfaces.sampler import Step as Step
    from unequal.model.interfaces.statistic import Statistic as Statistic
    from unequal.model.interfaces.statistic import StatisticData as StatisticData
    from unequal.pipelines import run as run
    from unequal.records.describing import describe_file as describe_file
    from unequal.records.draw.draw_file import draw_file as draw_file
    from unequal.records.open.opened import open_sample as open_sample
    from unequal.records.replaying import replay as replay
    from unequal.records.weight.weight_file import weight_file as weight_file
    from unequal.registry.hooks import hookimpl as hookimpl
    from unequal.registry.lookup import method as method
    from unequal.registry.lookup import methods as methods
    from unequal.registry.lookup import register as register
    from unequal.reports.publishing import estimate_file as estimate_file
    from unequal.studies.report import report as report
    from unequal.studies.results import Study as Study
    from unequal.studies.running import compare as compare
    from unequal.tables.data import mu284 as mu284
    from unequal.tables.reading import read_table as read_table

_PUBLIC = {
    "tables.data": "mu284",
    "tables.reading": "read_table",
    "pipelines": "run",
    "reports.publishing": "estimate_file",
    "studies.report": "report",
    "records.describing": "describe_file",
    "records.draw.draw_file": "draw_file",
    "records.open.opened": "open_sample",
    "records.weight.weight_file": "weight_file",
    "records.replaying": "replay",
    "designs.design": "Design",
    "model.errors": (
        "ConvergenceError InputError LimitError PluginError UnequalError UnequalWarning "
        "UnsupportedError"
    ),
    "estimation.results.estimates": "Distribution Estimate",
    "model.interfaces.estimator": "Approximation Estimator JointApproximation SampleData",
    "model.interfaces.equation": "EquationData EstimatingEquation",
    "model.interfaces.calibration": "Calibration",
    "model.interfaces.interval": "Interval IntervalData",
    "model.interfaces.measure": "Measure Replicates",
    "model.interfaces.method": "Options",
    "model.interfaces.population": "Population Populations",
    "model.interfaces.replication": "Replication ReplicationData",
    "model.inputs.probabilities": "inclusion_probabilities",
    "estimation.samples.sample": "Sample",
    "model.interfaces.sampler": "Sampler Snapshot Step",
    "model.inputs.predictors": "Predictor",
    "model.interfaces.statistic": "Statistic StatisticData",
    "designs.stream": "Stream stream",
    "model.inputs.validation": "Floats Ints",
    "registry.hooks": "hookimpl",
    "registry.lookup": "method methods register",
    "designs.building": "design",
    "estimation.outside.arrays": "estimate_variance",
    "estimation.outside.sample": "external_sample",
    "designs.approximate": "approximate_variance joint_bias",
    "designs.plans.planning": "plan",
    "studies.results": "Study",
    "studies.running": "compare",
    "estimation.samples.change": "change",
    "estimation.comparisons.hypotheses": "TestResult",
    "estimation.samples.independence": "independence",
    "estimation.comparisons.table": "EstimateTable",
    "estimation.samples.tables": "tabulate",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)  # noqa: PLE0605

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("unequal")
        if name in ("compat", "testing"):
            return import_module(f"unequal.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'unequal' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"unequal.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
