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
    from unequal.designs.planning import plan as plan
    from unequal.designs.stream import Stream as Stream
    from unequal.designs.stream import stream as stream
    from unequal.estimation.arrays import estimate_variance as estimate_variance
    from unequal.estimation.outside import external_sample as external_sample
    from unequal.estimation.results import Distribution as Distribution
    from unequal.estimation.results import Estimate as Estimate
    from unequal.estimation.sample import Sample as Sample
    from unequal.estimation.tabulation import tabulate as tabulate
    from unequal.model.calibration import Calibration as Calibration
    from unequal.model.errors import ConvergenceError as ConvergenceError
    from unequal.model.errors import InputError as InputError
    from unequal.model.errors import LimitError as LimitError
    from unequal.model.errors import PluginError as PluginError
    from unequal.model.errors import UnequalError as UnequalError
    from unequal.model.errors import UnequalWarning as UnequalWarning
    from unequal.model.errors import UnsupportedError as UnsupportedError
    from unequal.model.estimator import Approximation as Approximation
    from unequal.model.estimator import Estimator as Estimator
    from unequal.model.estimator import JointApproximation as JointApproximation
    from unequal.model.estimator import SampleData as SampleData
    from unequal.model.interval import Interval as Interval
    from unequal.model.interval import IntervalData as IntervalData
    from unequal.model.measure import Measure as Measure
    from unequal.model.measure import Replicates as Replicates
    from unequal.model.method import Options as Options
    from unequal.model.population import Population as Population
    from unequal.model.population import Populations as Populations
    from unequal.model.probabilities import inclusion_probabilities as inclusion_probabilities
    from unequal.model.sampler import Sampler as Sampler
    from unequal.model.sampler import Snapshot as Snapshot
    from unequal.model.sampler import Step as Step
    from unequal.model.validation import Floats as Floats
    from unequal.model.validation import Ints as Ints
    from unequal.pipelines import run as run
    from unequal.records.drawing import draw_file as draw_file
    from unequal.records.replaying import replay as replay
    from unequal.records.sources import open_sample as open_sample
    from unequal.records.weighting import weight_file as weight_file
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
    "records.drawing": "draw_file",
    "records.sources": "open_sample",
    "records.weighting": "weight_file",
    "records.replaying": "replay",
    "designs.design": "Design",
    "model.errors": (
        "ConvergenceError InputError LimitError PluginError UnequalError UnequalWarning "
        "UnsupportedError"
    ),
    "estimation.results": "Distribution Estimate",
    "model.estimator": "Approximation Estimator JointApproximation SampleData",
    "model.calibration": "Calibration",
    "model.interval": "Interval IntervalData",
    "model.measure": "Measure Replicates",
    "model.method": "Options",
    "model.population": "Population Populations",
    "model.probabilities": "inclusion_probabilities",
    "estimation.sample": "Sample",
    "model.sampler": "Sampler Snapshot Step",
    "designs.stream": "Stream stream",
    "model.validation": "Floats Ints",
    "registry.hooks": "hookimpl",
    "registry.lookup": "method methods register",
    "designs.building": "design",
    "estimation.arrays": "estimate_variance",
    "estimation.outside": "external_sample",
    "designs.approximate": "approximate_variance joint_bias",
    "designs.planning": "plan",
    "studies.results": "Study",
    "studies.running": "compare",
    "estimation.tabulation": "tabulate",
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
