"""What a record remembers of how to read a sample's answers, and of how to estimate from them."""

from typing import TypeVar

import polars as pl

from unequal.options.describing import Describing
from unequal.options.estimate import Estimating, Lonely
from unequal.options.stored import Strict
from unequal.options.weighting import Weighting
from unequal.tables.table import Table

_Request = TypeVar("_Request", Estimating, Weighting, Describing)


class Codebook(Strict):
    """It passes from a description to a weighted file, and on to each file weighted from that."""

    missing_code: list[str] = []
    literal: list[str] = []
    lonely: Lonely = "error"
    #: By column and code. Only a weighted file has them here, since its format cannot hold them.
    value_labels: dict[str, dict[str, str]] = {}
    #: By column, the categories that have an order of their own. A text file cannot show it.
    orders: dict[str, list[str]] = {}

    @classmethod
    def of_labels(cls, table: Table) -> "Codebook":
        """Note a table's value labels and ordered categories, for a file that is made from it."""
        return cls(
            value_labels={name: dict(labels) for name, labels in table.value_labels.items()},
            orders={
                name: kind.categories.to_list()
                for name, kind in table.frame.schema.items()
                if isinstance(kind, pl.Enum)
            },
        )

    def completed(self, request: _Request) -> _Request:
        """Add the missing codes to a request; and the policy for lonely units, if it names none."""
        codes = list(dict.fromkeys([*self.missing_code, *request.missing_code]))
        lonely = request.lonely if "lonely" in request.model_fields_set else self.lonely
        return request.model_copy(update={"missing_code": codes, "lonely": lonely})
