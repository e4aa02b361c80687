"""The rows that a sample holds: adding columns to them, and marking out a domain."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

from unequal.data.conditions import Condition, meeting
from unequal.data.dataset import Dataset, is_expression
from unequal.data.frames import Frame, no_data
from unequal.data.row_order import RowOrder
from unequal.estimation.selection.stages import Selection
from unequal.model.domains import Domains
from unequal.model.errors import InputError, warn
from unequal.model.inputs.validation import Ints, Values, as_mask, check_length, frozen
from unequal.options.declaring import from_keywords, names_in
from unequal.options.reading import Coding
from unequal.weighting.weights import Weights


@dataclass(frozen=True, eq=False, repr=False)
class HeldRows:
    """The part of a `Sample` that knows its rows."""

    units: Ints
    selection: Selection
    weighting: Weights
    _: KW_ONLY
    dataset: Dataset | None = None
    #: What a row must meet to be in the domain.
    conditions: tuple[Condition, ...] = ()
    #: If it was described by the columns of a data frame: what showed the order of their rows.
    row_order: RowOrder | None = None
    #: The `data` of the design that drew it, in which the next wave finds its units.
    sampling_frame: Frame | None = None

    def __post_init__(self) -> None:
        frozen(self.units)

    @property
    def n(self) -> int:
        """The number of sampled units."""
        return len(self.units)

    @property
    def data(self) -> Any:
        """Its rows, in the order of `units`, as a polars data frame. A domain keeps them all."""
        if self.dataset is None:
            import polars as pl

            return pl.DataFrame()
        return self.dataset.frame.clone()

    def join(self, answers: Any, on: str | Sequence[str] | Mapping[str, str]) -> Self:
        """Bring in further columns, such as the answers, by each row's identifier.

        No row is added, dropped or moved. Those that find no answers get missing values, and a
        warning names them.

        Parameters
        ----------
        answers : data frame, mapping of columns, or path
            With at most one row for each identifier. A file keeps its labels and missing codes.
            A column that the sample has too must have the same values.
        on : str, list of str, or mapping
            The column of identifiers, or several that together are one. A mapping gives the name
            in `answers` of each.

        Returns
        -------
        Sample

        Examples
        --------
        >>> sample = uq.external_sample(data={"id": [7, 3], "w": [10, 30]}, weights="w")
        >>> sample.join({"id": [3, 7], "y": [2, 1]}, on="id").total("y").value
        70.0
        """
        from unequal.data.joining import joined

        return self._replace(dataset=joined(self._data_for("join"), answers, on))

    def define(self, **columns: Any) -> Self:
        """Add columns, or replace them. Each may use those before it.

        Parameters
        ----------
        **columns : str, polars expression or array
            Text is an expression in SQL, such as "bmi >= 30" or "book - audited". It is missing
            where a column that it needs is. An array has a value for each of `units`.

        Returns
        -------
        Sample

        Examples
        --------
        >>> sample = uq.external_sample(data={"w": [1, 3], "bmi": [22, 31]}, weights="w")
        >>> sample.define(obese="bmi >= 30").proportion("obese").value
        0.75
        """
        data = self.dataset or Dataset({}, self.n)
        data.refuse_the_design(columns)
        for name, how in columns.items():
            self._check_order(name, how)
            data = data.defined(name, how, self.weighting.counted)
        return self._replace(dataset=data)

    def declare(
        self,
        *,
        missing_code: float | str | Sequence[float | str] = (),
        labels: Mapping[str, Mapping[Any, str]] | None = None,
        literal: str | Sequence[str] | None = None,
    ) -> Self:
        """Say what the codes in some columns mean. Do so before a column or a domain is defined.

        Parameters
        ----------
        missing_code : number, str or list of them, default ()
            A value that stands for no answer: -9 in every column but those of the design, or
            "age=99" in one. Give several as "7,9" and a range as "-9..-1".
        labels : mapping, default None
            For each column, the label of each code. A label then serves wherever its code does.
        literal : str or list of str, default None
            Columns in which text such as NA is a category, and no missing value.

        Returns
        -------
        Sample

        Examples
        --------
        >>> rows = {"w": [1, 1, 2], "sex": [1, 2, 2], "age": [40, 99, 30]}
        >>> sample = uq.external_sample(data=rows, weights="w")
        >>> sample = sample.declare(missing_code="age=99", labels={"sex": {1: "Male", 2: "Female"}})
        >>> sample.where("sex=Female").total("age", missing="drop").value
        60.0
        """
        data = self._data_for("declare")
        coding = from_keywords(Coding, {"missing_code": missing_code, "literal": literal})
        texts = [*(text for _, text in data.definitions), *(each.text for each in self.conditions)]
        changed = [*data.codes_by_column(coding.missing_code, data.variables), *names_in(literal)]
        for name in changed:
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", "\n".join(texts), re.I):
                raise InputError(
                    f"What is already defined from {name} would not follow its codes. Call declare "
                    "before define and where."
                )
        data = data.with_labels(names_in(coding.literal), labels or {})
        for note in data.idle_codes(coding.missing_code):
            warn(note)
        return self._replace(dataset=data.with_codes(coding.missing_code))

    def where(self, *conditions: Any) -> Self:
        """Keep estimates to the units that meet some conditions.

        That makes a domain: the other rows stay in the design, and count in the variance. Where a
        missing value leaves a condition open, each estimate's policy for `missing` decides.

        Parameters
        ----------
        *conditions : str, polars expression or array of bool
            All must hold. Text is one comparison, such as "sex=f" or "region in 1,2"; or an
            expression in SQL, such as "age >= 65 OR sex = 'f'".

        Returns
        -------
        Sample

        Examples
        --------
        >>> sample = uq.external_sample(data={"w": [5] * 4, "age": [9, 20, 40, 60]}, weights="w")
        >>> sample.where("age>=18").total("age").value
        600.0
        """
        added = tuple(self._condition("where", how) for how in conditions)
        return self._replace(conditions=self.conditions + added) if added else self

    def _replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def _data_for(self, purpose: str) -> Dataset:
        if self.dataset is None:
            raise InputError(
                f"This sample holds no columns, which {purpose} needs. Give `data` to its design, "
                "or to external_sample.",
                "data",
            )
        return self.dataset

    def _condition(self, argument: str, how: Any) -> Condition:
        self._check_order(argument, how)
        data = self._data_for(argument) if is_expression(how) else None
        return Condition.of(how, data, self.weighting.counted, argument)

    def _check_order(self, argument: str, values: Values) -> None:
        if self.row_order:
            self.row_order.check_column(argument, values)

    def _column(self, argument: str, values: Values) -> Values:
        """Give the variable that an argument names. An array is kept."""
        if type(values) is int and self.dataset:  # pandas lets a number name a column
            values = str(values)
        if not isinstance(values, str):
            self._check_order(argument, values)
            return values
        if self.dataset is None:
            raise no_data(argument, values)
        return self.dataset[values]

    def _columns(self, argument: str, values: Values) -> Values:
        """Do the same for an argument of one column or several, which are then given by name."""
        names = self.dataset.names_among(values) if self.dataset else None
        if names is None:
            return self._column(argument, values)
        return {name: self._column(argument, name) for name in names}

    def _domain(self, domain: Values, missing: str) -> Domains:
        """Give the rows with a weight that meet the conditions, and are in a further `domain`."""
        conditions = self.conditions
        if domain is not None and is_expression(domain):
            conditions, domain = (*conditions, self._condition("domain", domain)), None
        inside = meeting(conditions, self.weighting.counted, missing)
        if domain is not None:
            self._check_order("domain", domain)
            mask = as_mask("domain", domain)
            check_length("domain", mask, self.n, "the sample")
            inside = inside & mask
        return Domains.single(inside.nonzero()[0])

    def __len__(self) -> int:
        return self.n
