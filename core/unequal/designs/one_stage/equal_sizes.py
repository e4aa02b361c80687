"""A first stage that is given no sizes, and so draws with equal probabilities."""

from collections.abc import Mapping
from typing import Any

from unequal.model.errors import InputError
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.inputs.columns import columns_of
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Values
from unequal.model.interfaces.sampler import Sampler
from unequal.registry import catalogue


def refuse_forgotten_size(sampler: Sampler, given: Mapping[str, Any], request: str) -> None:
    """Refuse a design without sizes, unless equal probabilities are plainly meant.

    `given` has the design's arguments by name, and `request` is the sentence that asks for sizes.
    """
    if _goes_by_size_alone(sampler, given):
        equal = catalogue.default("sampler_without_size")
        raise InputError(f"{request} For equal probabilities, set `sampler` to {equal}.", "size")
    refuse_cut_off(given.get("take_all"))
    if given.get("allocation") == "neyman" and given.get("proxy") is None:
        raise InputError("`allocation` neyman needs `size` or `proxy`.", "allocation")


def refuse_cut_off(take_all: float | None) -> None:
    """Refuse a cut-off in a design that has no sizes for it to apply to."""
    if take_all is not None:
        raise InputError("`take_all` is a cut-off on `size`, which was not given.", "take_all")


def _goes_by_size_alone(sampler: Sampler, given: Mapping[str, Any]) -> bool:
    """Say whether a sampler for unequal sizes would, without them, only be simple random sampling.

    Any other has a purpose of its own: it balances, spreads, follows the list's order or permanent
    random numbers, or draws a random number of units.
    """
    uses_more = AUX_NEEDS.intersection(sampler.needs) or given.get("prn") is not None
    symmetric = sampler.order_free and sampler.fixed_size
    return symmetric and not (sampler.equal_probabilities or uses_more)


def units_described(columns: Mapping[str, Values], request: str) -> int:
    """Count the units from any column of a design, and refuse a design that has none."""
    for name, values in columns.items():
        if values is not None:
            column = columns_of(name, values)[0]
            try:
                return len(column.codes if isinstance(column, Labels) else column)
            except TypeError:
                raise InputError(f"`{name}` must have a value for each unit.", name) from None
    raise InputError(f"{request} For equal probabilities, give N ones as `size`.", "size")
