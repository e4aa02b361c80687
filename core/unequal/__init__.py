"""Sampling with unequal probabilities, and the variance that results.

The public API is the names below, `unequal.testing` and `unequal.compat`. Each is imported at
first use, which keeps `import unequal` and the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from unequal.edges.data import mu284 as mu284
    from unequal.edges.files.reading import read_table as read_table
    from unequal.edges.pipelines import run as run
    from unequal.edges.report import report as report
    from unequal.edges.survey.drawing import draw_file as draw_file
    from unequal.edges.survey.opening import open_sample as open_sample
    from unequal.edges.survey.replaying import replay as replay
    from unequal.model.design import Design as Design
    from unequal.model.errors import ConvergenceError as ConvergenceError
    from unequal.model.errors import InputError as InputError
    from unequal.model.errors import LimitError as LimitError
    from unequal.model.errors import PluginError as PluginError
    from unequal.model.errors import UnequalError as UnequalError
    from unequal.model.errors import UnequalWarning as UnequalWarning
    from unequal.model.errors import UnsupportedError as UnsupportedError
    from unequal.model.estimate import Distribution as Distribution
    from unequal.model.estimate import Estimate as Estimate
    from unequal.model.estimator import Approximation as Approximation
    from unequal.model.estimator import Estimator as Estimator
    from unequal.model.estimator import JointApproximation as JointApproximation
    from unequal.model.estimator import SampleData as SampleData
    from unequal.model.measure import Measure as Measure
    from unequal.model.measure import Replicates as Replicates
    from unequal.model.method import Options as Options
    from unequal.model.population import Population as Population
    from unequal.model.probabilities import inclusion_probabilities as inclusion_probabilities
    from unequal.model.sample import Sample as Sample
    from unequal.model.sampler import Sampler as Sampler
    from unequal.model.sampler import Snapshot as Snapshot
    from unequal.model.sampler import Step as Step
    from unequal.model.stream import Stream as Stream
    from unequal.model.validation import Floats as Floats
    from unequal.model.validation import Ints as Ints
    from unequal.registry.hooks import hookimpl as hookimpl
    from unequal.registry.lookup import method as method
    from unequal.registry.lookup import methods as methods
    from unequal.registry.lookup import register as register
    from unequal.workflows.designs import design as design
    from unequal.workflows.designs import stream as stream
    from unequal.workflows.estimation import approximate_variance as approximate_variance
    from unequal.workflows.estimation import estimate_variance as estimate_variance
    from unequal.workflows.estimation import external_sample as external_sample
    from unequal.workflows.estimation import joint_bias as joint_bias
    from unequal.workflows.planning import plan as plan
    from unequal.workflows.study.results import Study as Study
    from unequal.workflows.study.running import compare as compare
    from unequal.workflows.tabulation import tabulate as tabulate

_PUBLIC = {
    "edges.data": "mu284",
    "edges.files.reading": "read_table",
    "edges.pipelines": "run",
    "edges.report": "report",
    "edges.survey.drawing": "draw_file",
    "edges.survey.opening": "open_sample",
    "edges.survey.replaying": "replay",
    "model.design": "Design",
    "model.errors": (
        "ConvergenceError InputError LimitError PluginError UnequalError UnequalWarning "
        "UnsupportedError"
    ),
    "model.estimate": "Distribution Estimate",
    "model.estimator": "Approximation Estimator JointApproximation SampleData",
    "model.measure": "Measure Replicates",
    "model.method": "Options",
    "model.population": "Population",
    "model.probabilities": "inclusion_probabilities",
    "model.sample": "Sample",
    "model.sampler": "Sampler Snapshot Step",
    "model.stream": "Stream",
    "model.validation": "Floats Ints",
    "registry.hooks": "hookimpl",
    "registry.lookup": "method methods register",
    "workflows.designs": "design stream",
    "workflows.estimation": "approximate_variance estimate_variance external_sample joint_bias",
    "workflows.planning": "plan",
    "workflows.study.results": "Study",
    "workflows.study.running": "compare",
    "workflows.tabulation": "tabulate",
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
