"""Formats whose cells have types: what they share, and Parquet."""

import importlib
import importlib.util
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl

from unequal.model.errors import InputError, UnequalError
from unequal.options.reading import Reading
from unequal.tables.columns import Kinds
from unequal.tables.table import Table


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Report whatever a library makes of a damaged file as bad input."""
    try:
        yield
    except (UnequalError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # libraries written in Rust panic outside Exception
        raise InputError(f"{path} cannot be read as {kind}: {error}") from error


def from_frame(
    frame: pl.DataFrame,
    path: Path,
    options: Reading,
    version: int,
    first_row: int = 1,
    kinds: Mapping[str, Kinds] | None = None,
) -> Table:
    """Wrap a data frame, blank rows and all."""
    if not frame.width:
        raise InputError(f"{path} has no columns.")
    table = Table(frame, str(path), first_row, kinds=kinds or {}, version=version)
    return table.with_style(None, options.decimal)


def parquet(path: Path, options: Reading, version: int, rows: int | None) -> Iterator[Table]:
    """Read a Parquet file whole, or so many rows at a time."""
    with parsing(path, "Parquet"):
        scan = pl.scan_parquet(path, glob=False)
        height = scan.select(pl.len()).collect().item()
        categorical = [
            name for name, kind in scan.collect_schema().items() if kind == pl.Categorical
        ]
        orders = _category_orders(path, categorical) if categorical and version > 1 else {}
    unknown = frozenset(name for name, order in orders.items() if order is None)
    scan = scan.with_columns(
        pl.col(name).cast(pl.String).cast(pl.Enum(order)) for name, order in orders.items() if order
    )
    for start in range(0, height or 1, rows or height or 1):
        with parsing(path, "Parquet"):
            frame = scan.slice(start, rows).collect()
        table = from_frame(frame, path, options, version, start + 1)
        yield replace(table, order_unknown=unknown).without_blank_rows()


def _category_orders(path: Path, names: list[str]) -> dict[str, list[str] | None]:
    """Give the categories of the ordered columns. Polars drops their order; pyarrow can read it."""
    if importlib.util.find_spec("pyarrow") is None:
        described = json.loads(pl.read_parquet_metadata(path).get("pandas", "{}"))
        return {
            column["name"]: None
            for column in described.get("columns", [])
            if (column.get("metadata") or {}).get("ordered")
        }
    file = importlib.import_module("pyarrow.parquet").ParquetFile(path)
    types = {name: file.schema_arrow.field(name).type for name in names}
    ordered = [name for name, kind in types.items() if getattr(kind, "ordered", False)]
    with file:
        read = file.read(ordered)
    return {name: read[name].combine_chunks().dictionary.to_pylist() for name in ordered}
