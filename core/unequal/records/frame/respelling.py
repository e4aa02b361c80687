"""Noticing that a new frame spells its identifiers or clusters otherwise than the frame before."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from unequal.model.errors import listing, warn
from unequal.model.inputs.look_alikes import outline
from unequal.records.format.cell_values import value_of
from unequal.tables.table import Table

#: Two frames with under this share of the smaller one's units in common are not of one register.
_HARDLY_ANY = 0.1
#: If this share of the births or of the deaths have a look-alike, that is no coincidence.
_TOO_MANY_ALIKE = 0.5


def identifiers_of(table: Table, name: str) -> pl.Series:
    """Read a frame's identifiers, in the spelling by which two frames are matched."""
    table = replace(table, version=max(table.version, 2))  # version 1 spelt dates otherwise
    return pl.Series(table.texts(name), dtype=pl.String)


def digest(identifiers: pl.Series) -> str:
    """Digest all of a frame's identifiers, in their order."""
    return hashlib.sha256(identifiers.str.join("\x1f").item().encode()).hexdigest()


def check(table: Table, name: str, old: pl.Series, old_source: str) -> None:
    """Refuse a frame in which old units would pass for new ones."""
    new = identifiers_of(table, name)
    is_born, dead = (~new.is_in(old.implode())).to_numpy(), old.filter(~old.is_in(new.implode()))
    spellings = {_loosely(each): each for each in dead}
    alike = np.zeros(len(new), dtype=bool)
    alike[is_born] = [_loosely(each) in spellings for each in new.filter(is_born)]
    if alike.any():
        row = int(alike.argmax())
        problem = f"is spelt {spellings[_loosely(new[row])]!r} in {old_source}"
        if alike.sum() >= _TOO_MANY_ALIKE * min(is_born.sum(), len(dead)):
            table.refuse(name, alike, f"{problem}, so would count as a new unit. Spell them alike.")
        warn(
            f"{table.source}, row {table.row(row)}, column {name}: {new[row]!r} counts as a new "
            f"unit, though one that has gone {problem}."
        )
    if (~is_born).sum() < _HARDLY_ANY * min(len(old), len(new)):
        problem = f"is not in {old_source}, whose identifiers begin with {old[0]!r}."
        table.refuse(name, is_born, f"{problem} Hardly any are in both: are they spelt alike?")


def warn_of_clusters(new: Sequence[str], old: Sequence[str], source: str) -> None:
    """Warn of new clusters whose labels look like those of clusters that have gone."""
    gone = {_loosely(label): label for label in sorted(set(old).difference(new))}
    born = sorted(set(new).difference(old))
    alike = [f"{each!r} (was {gone[_loosely(each)]!r})" for each in born if _loosely(each) in gone]
    if alike:
        warn(f"{source}: these clusters count as new, but may be respelt: {listing(alike)}.")


def _loosely(identifier: str) -> str:
    """Spell an identifier without what an export or a slip may change."""
    return outline(value_of("".join(identifier.split())))
