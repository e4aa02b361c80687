"""Finding the rows of one table in another, by their identifiers."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.validation import Ints
from unequal.tables.table import Table

#: The columns that together identify a row, each as its table and its name.
Key: TypeAlias = Sequence[tuple[Table, str]]
#: Stands between the parts of an identifier, so that 1 and 23 differ from 12 and 3.
_BETWEEN = "\x1f"


def rows_of(ours: Key, theirs: Key, if_repeated: str) -> Ints:
    """Give each of our rows its row among theirs; -1 if it has none."""
    pairs = [_alike(one, two) for one, two in zip(ours, theirs, strict=True)]
    wanted, keys = (_joined(side, _BETWEEN) for side in zip(*pairs, strict=True))
    table, name = theirs[0]
    repeated = ~keys.is_first_distinct().to_numpy()
    table.refuse(name, repeated, f"begins an identifier that an earlier row has. {if_repeated}")
    index = wanted.replace_strict(keys, np.arange(len(keys)), default=-1, return_dtype=pl.Int64)
    return index.to_numpy()


def identifiers(key: Key) -> pl.Series:
    """Spell each row's identifier for a message."""
    return _joined([_texts(*each) for each in key], CROSSING)


def _texts(table: Table, name: str) -> pl.Series:
    text = pl.Series(table.texts(name), dtype=pl.String)
    table.refuse(name, (text == "").to_numpy(), "is missing. Give every row its identifier.")
    return text


def _alike(ours: tuple[Table, str], theirs: tuple[Table, str]) -> list[pl.Series]:
    """Spell two columns of identifiers alike. If one file has them as numbers, 007 is 7."""
    texts = [_texts(*ours), _texts(*theirs)]
    padded = [text.str.contains("^0[0-9]").any() for text in texts]
    if padded[0] == padded[1]:
        return texts
    return [text.str.replace("^0+([0-9]+)$", "${1}") for text in texts]


def _joined(parts: Sequence[pl.Series], between: str) -> pl.Series:
    keys = parts[0]
    for part in parts[1:]:
        keys = keys + between + part
    return keys
