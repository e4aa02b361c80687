"""Bringing a design record of an earlier version to the latest, one version at a time.

Each step works on the record as JSON gave it. What is malformed is left for validation to name.
"""

from typing import Any

from unequal.options.stored import check_version

_Content = dict[str, Any]


def _from_version_1(content: _Content) -> _Content:
    """Mark what version 1 did not keep, and the rules by which it drew."""
    design, rotations = content.get("design"), content.get("rotations")
    in_frame_order = isinstance(design, dict) and not design.get("order")
    if isinstance(rotations, list) and all(isinstance(each, dict) for each in rotations):
        rotations = [each | {"round_at_random": False} for each in rotations]
    return content | {
        "format_version": 2,
        "rules_version": 1,
        "rotations": rotations,
        "column_digests": None,
        "styles": {},
        "rank": content.get("units") if in_frame_order else None,
    }


def _from_version_2(content: _Content) -> _Content:
    """Give every record a `stage`, and keep its labels as they were read.

    Version 2 had a `stage` only with clusters or after another. Otherwise the lists of the units
    stood at the top, where `pi` and `strata` were by row in any case. It took such cells as NA for
    labels, as `literal` now does.
    """
    record = dict(content)
    lists = {key: record.pop(key, None) for key in ("pi", "strata", "rank", "size")}
    if record.get("stage") is None:
        record["stage"] = lists | {"parent": None, "cluster_of_row": None}
        record["row_labels"] = None
    else:
        record["row_labels"] = lists["strata"]
    if isinstance(record.get("design"), dict):
        record["design"] = record["design"] | {"literal": _columns_of_labels(record) or None}
    return record | {"format_version": 3}


def _columns_of_labels(record: _Content) -> list[str]:
    """List the columns from which a draw may have read labels."""
    roles = ("strata", "cluster", "order", "aux", "aux_category")
    given = [record["design"].get(role) for role in roles]
    if isinstance(record.get("within"), dict):
        given.append(record["within"].get("columns"))
    names = (name for each in given for name in (each if isinstance(each, list) else [each]))
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def _from_version_3(content: _Content) -> _Content:
    """Leave the codebook empty, since version 3 kept no labels."""
    return content | {"format_version": 4}


#: The first takes version 1 to 2, and so on.
STEPS = (_from_version_1, _from_version_2, _from_version_3)


def to_latest(content: Any) -> Any:
    """Migrate a record, and refuse one of a later release by its version."""
    check_version(content, "format_version", len(STEPS) + 1, "The design record")
    for version, step in enumerate(STEPS, 1):
        if isinstance(content, dict) and content.get("format_version") == version:
            content = step(content)
    return content
