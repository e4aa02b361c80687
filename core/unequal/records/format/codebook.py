"""What a record remembers of how to read a sample's answers, and of how to estimate from them."""

from dataclasses import replace
from typing import TypeVar

import polars as pl

from unequal.options.declaring import names_in
from unequal.options.describing import Describing
from unequal.options.estimate import Estimating, Lonely
from unequal.options.reading import Defining, Definitions
from unequal.options.stored import Strict
from unequal.options.weighting import Weighting
from unequal.tables.table import Table

_Request = TypeVar("_Request", Estimating, Weighting, Describing)


class Codebook(Strict):
    """It passes from a draw or a description to a weighted file, and on to each made from that."""

    missing_code: list[str] = []
    literal: list[str] = []
    lonely: Lonely = "error"
    #: By column and code, for a file whose format cannot hold them.
    value_labels: dict[str, dict[str, str]] = {}
    #: By column, the categories that have an order of their own. A text file cannot show it.
    orders: dict[str, list[str]] = {}
    #: The columns that are made from the others each time that the file is opened.
    define: Definitions = []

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

    @classmethod
    def of_request(cls, request: Defining) -> "Codebook":
        """Note what a command was told of the columns."""
        literal = names_in(request.literal)
        return cls(missing_code=request.missing_code, literal=literal, define=request.define)

    def then(self, later: "Codebook") -> "Codebook":
        """Add what was said later. A definition that is only repeated is not made twice."""
        return Codebook(
            missing_code=list(dict.fromkeys([*self.missing_code, *later.missing_code])),
            literal=list(dict.fromkeys([*self.literal, *later.literal])),
            lonely=self.lonely if later.lonely == "error" else later.lonely,
            value_labels=self.value_labels | later.value_labels,
            orders=self.orders | later.orders,
            define=[*self.define, *(each for each in later.define if each not in self.define)],
        )

    def applied(self, table: Table) -> Table:
        """Give a table the labels and the orders that its file could not hold."""
        table = table.with_literal(self.literal, required=False)
        labels = {table.find(name) or name: each for name, each in self.value_labels.items()}
        ordered = []
        for name, order in self.orders.items():
            column = table.frame.get_column(table.find(name) or "", default=None)
            if column is not None and column.dtype == pl.String:
                # Text that has come since, such as NA, goes last.
                others = sorted(set(column.drop_nulls().unique()) - set(order))
                ordered.append(column.cast(pl.Enum([*dict.fromkeys(order), *others])))
        frame = table.frame.with_columns(ordered) if ordered else table.frame
        return replace(table, frame=frame, value_labels={**labels, **table.value_labels})

    def completed(self, request: _Request) -> _Request:
        """Add the missing codes to a request; and the policy for lonely units, if it names none."""
        codes = list(dict.fromkeys([*self.missing_code, *request.missing_code]))
        lonely = request.lonely if "lonely" in request.model_fields_set else self.lonely
        return request.model_copy(update={"missing_code": codes, "lonely": lonely})
