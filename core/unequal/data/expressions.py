"""Expressions over a sample's columns: in polars' SQL, or as polars' own.

Polars parses them, and is shown only the columns that they name. Here we keep out all that could
reach past those, and the few slips that SQL would read as something else without a word.
"""

import re
from collections.abc import Mapping
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from unequal.data.converting import typed
from unequal.data.variables import Variable
from unequal.model import limits
from unequal.model.errors import InputError, listing, warn

if TYPE_CHECKING:
    from unequal.data.dataset import Dataset

_TEXT, _QUOTED_NAME = r"'(?:[^']|'')*+'", r'"(?:[^"]|"")*+"'
_NAME = rf"{_QUOTED_NAME}|(?<!\w)[^\W\d]\w*+"
_COMPARISON = r"(?:<=|>=|<>|!=|==|=|<|>)"
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ONLY_COLUMNS = "It may use only the sample's columns, so no subquery and no file."
_FILES = re.compile(r"""\bread_(?:csv|ipc|json|ndjson|parquet)["'\s]*\(""", re.I)
_OPERAND = r"(?:(?!\b(?:and|or|then|else|when|end)\b)[^<>=!(),])*+"
#: Patterns in the text outside quotes, and why each is refused.
_REFUSED = {
    r"\bselect\b|\(\s*(?:from|with|values|table)\b": (
        f"{_ONLY_COLUMNS} If that word is a column's name, put it in double quotes."
    ),
    r"\b(?:random|columns|unnest|repeat)\s*\(": "That function is not one of a row's columns.",
    r"--|/\*|[;$`\\]": "It may have no comment, semicolon, backslash or backtick, and no $.",
    r"&|(?<!\|)\|(?!\|)": "Write AND or OR, and not & or |.",
    rf"(?>{_COMPARISON}){_OPERAND}[<>=!]": "Compare two at a time: age >= 18 AND age < 65.",
}
_OF_OTHER_ROWS = re.compile(
    r"\bover\b|\b(?:avg|sum|median|min|max|count|first|last|(?:std|var|quantile)\w*)\s*\(", re.I
)
#: A name, with any text or list of texts that it is compared with.
_WITH_TEXT = re.compile(
    rf"{_TEXT}|(?P<name>{_NAME})(?P<against>\s*(?:{_COMPARISON}\s*{_TEXT}"
    rf"|(?:not\s+)?in\s*\((?:{_TEXT}|[^'()])*+\)|(?:not\s+)?between\s*{_TEXT}\s*and\s*{_TEXT}))?",
    re.I,
)
_LITERAL = re.compile(
    rf"{_TEXT}|{_NAME}|(?P<day>{_DAY})|(?P<decimal>[0-9]*\.[0-9]++|[0-9]+\.)(?!e)"
    r"|[0-9.]+(?:e[-+]?[0-9]+)?",
    re.I,
)
_MAY_BE_NAN = re.compile(r"(?P<divide>//?|%)|\b(?:sqrt|ln|log\w*|pow\w*)(?=\s*\()", re.I)
_OPERAND_START = re.compile(
    r"\s*[-+]?\s*(?:\w*\s*(?P<bracket>\()|[\w.]+(?:(?<=[0-9]e)[-+][0-9]+)?)"
)
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Evaluated(NamedTuple):
    """An expression's value in each row, and the columns that it came from, as it saw them."""

    values: pl.Series
    operands: pl.DataFrame


def names_in(text: str) -> list[str]:
    """List the words of an expression that may be the names of columns."""
    words = re.finditer(rf"{_TEXT}|(?P<name>{_NAME})(?P<call>\s*\()?", text)
    return list(dict.fromkeys(_bare(each["name"]) for each in words if _is_a_name(each)))


def _is_a_name(word: re.Match[str]) -> bool:
    return bool(word["name"]) and not word["call"]


def _bare(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def check(text: str, argument: str) -> None:
    """Refuse an expression that is too long, that reaches past the columns, or that has a slip."""
    remedy = "Make it of several shorter definitions."
    limits.refuse_above(limits.EXPRESSION_LENGTH, len(text), "Characters in an expression", remedy)
    if re.search("[\ud800-\udfff]", text):
        raise _unreadable(text, argument, "Its letters were not passed on. Use a UTF-8 locale.")
    if _FILES.search(text):
        raise _unreadable(text, argument, _ONLY_COLUMNS)
    bare = f"({re.sub(f'{_TEXT}|{_QUOTED_NAME}', '0', text)})"
    for pattern, reason in _REFUSED.items():
        if re.search(pattern, bare, re.I):
            raise _unreadable(text, argument, reason)
    *inside, outside = accumulate((sign == "(") - (sign == ")") for sign in bare)
    if outside or min(inside) < 1 or "'" in bare or '"' in bare:
        raise _unreadable(text, argument, "A bracket or a quote is not closed, or not opened.")


def evaluated(how: str | pl.Expr, data: "Dataset", argument: str) -> Evaluated:
    """Work out an expression in every row."""
    if isinstance(how, str):
        check(how, argument)
        names = [name for name in names_in(how) if data.find(name)]
    elif how.meta.has_multiple_outputs():  # a selector does not say which columns it means
        names = list(data.variables)
    else:
        names = how.meta.root_names()
    variables = {name: data[name] for name in names}
    operands = pl.DataFrame([_operand(each).alias(name) for name, each in variables.items()])
    if isinstance(how, str) and re.search(r"\*|\bpow", how, re.I):  # a product may pass 2⁶³
        whole = (each for each in operands.select(pl.col(pl.Int64)) if (each.abs() < 2**53).all())
        operands = operands.with_columns(each.cast(pl.Float64) for each in whole)
    try:
        if isinstance(how, str):
            result = _by_sql(how, variables, operands, data.rows, argument)
        else:
            result = operands.select(how)
    except _FAILURES as error:
        raise _failed(how, error, data, operands, argument) from None
    if result.width != 1 or result.height not in (1, data.rows):
        raise InputError(f"`{argument}` {how} must give one value for each row.", argument)
    if operands.width and _uses_other_rows(how):
        warn(
            f"`{argument}` {how} takes a figure from other rows. That is not weighted, and the "
            "standard errors treat it as known."
        )
    values = result.to_series()
    values = values if len(values) == data.rows else values.new_from_index(0, data.rows)
    values = values.cast(pl.Float64) if values.dtype.is_decimal() else values
    if values.dtype.is_float():  # a division by 0 has no value
        values = values.set(~values.is_finite().fill_null(True), None)
    return Evaluated(values, operands)


def _by_sql(
    text: str, variables: Mapping[str, Variable], operands: pl.DataFrame, rows: int, argument: str
) -> pl.DataFrame:
    for column in operands.select(pl.col(pl.String)):
        _refuse_text_as_number(text, column, argument)
    for column in operands.select(pl.col(pl.Datetime)):
        _warn_of_midnight(text, column, argument)
    sql = _without_nan(_with_literals(_with_codes(text, variables, operands, argument)))
    frame = operands if operands.width else pl.DataFrame({"": pl.repeat(0, rows, eager=True)})
    return frame.sql(f"SELECT ({sql}) AS value FROM self")


def _uses_other_rows(how: str | pl.Expr) -> bool:
    if isinstance(how, str):
        return bool(_OF_OTHER_ROWS.search(re.sub(_TEXT, "", how)))
    # Polars cannot say that of a selector, which mostly goes along a row.
    return not (how.meta.has_multiple_outputs() or how.meta.is_row_separable())


def _operand(variable: Variable) -> pl.Series:
    """Give a column in a type whose arithmetic holds no surprise."""
    column = typed(variable.table, variable.name)
    if column.dtype.is_integer() and (column.cast(pl.Int64, strict=False) == column).all():
        return column.cast(pl.Int64)  # a narrow or unsigned one would wrap around
    return column.cast(pl.Float64) if column.dtype.is_decimal() else column


def _refuse_text_as_number(text: str, column: pl.Series, argument: str) -> None:
    """Refuse to compare text with a number, which SQL would do letter by letter."""
    name = re.escape(column.name)
    name = rf'(?<![\w"]){name}(?![\w"])|"{name}"'
    number_after = rf"(?:{_COMPARISON}|(?:not\s+)?(?:between|in\s*\())\s*[-+.0-9]"
    number_before = rf"(?<![\w.])[0-9.]+\s*{_COMPARISON}"
    ordered_by_another = rf"(?:<=?|>=?)\s*(?:{_NAME})"
    pattern = rf"(?:{name})\s*(?:{number_after}|{ordered_by_another})|{number_before}\s*(?:{name})"
    if column.null_count() < len(column) and re.search(pattern, re.sub(_TEXT, "''", text), re.I):
        raise InputError(
            f"`{argument}` {text}:{_what_it_holds(column)} Put what it is compared with in single "
            "quotes; or if that cell means no answer, set `missing_code`.",
            argument,
        )


def _warn_of_midnight(text: str, column: pl.Series, argument: str) -> None:
    """Warn where a day is likely to be meant whole, and SQL takes it as its first moment."""
    name, day = rf'"?{re.escape(column.name)}"?', rf"(?:date\s*)?'?{_DAY}(?![ T][0-9])"
    up_to = rf"{name}\s*(?:<=|>|=|<>|!=|between\s*{day}'?\s*and)\s*{day}"
    if re.search(up_to, text, re.I) and (column != column.dt.truncate("1d")).any():
        warn(
            f"`{argument}` {text}: {column.name} has times of day, and in SQL a date is the "
            f"midnight that begins it. For whole days, compare CAST({column.name} AS DATE)."
        )


def _with_codes(
    text: str, variables: Mapping[str, Variable], operands: pl.DataFrame, argument: str
) -> str:
    """Put codes for the labels with which columns are compared, as in sex = 'Male'."""

    def value(name: str, quoted: re.Match[str], *, is_equality: bool) -> str:
        given, column = quoted[0][1:-1].replace("''", "'"), operands[name]
        labels = variables[name].value_labels
        code = labels.code_of(given) if labels else given
        if column.dtype.is_numeric():
            if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", code):
                return code
            has = f"the labels {listing(labels.values())}" if labels else "numbers"
            raise InputError(f"`{argument}` {text}: {name} has {has}, and not {given!r}.", argument)
        if column.dtype == pl.String and re.fullmatch(_DAY, given) and not is_equality:
            raise InputError(
                f"`{argument}` {text}:{_what_it_holds(column)} Write its dates year first, as in "
                "2024-01-31.",
                argument,
            )
        if is_equality and column.dtype in (pl.String, pl.Enum):
            present = column.drop_nulls().cast(pl.String).unique().sort()
            if code not in present:
                known = listing(map(labels.shown, present))
                warn(f"`{argument}` {text}: no row has {given!r} in {name}, which has {known}.")
        return "'{}'".format(code.replace("'", "''"))

    def comparison(match: re.Match[str]) -> str:
        name, against = _bare(match["name"] or ""), match["against"]
        if not against or name not in variables:
            return match[0]
        is_equality = not re.match(r"\s*(<[^>]|>|(not\s+)?between)", against, re.I)
        coded = re.sub(_TEXT, lambda quoted: value(name, quoted, is_equality=is_equality), against)
        return f"{match['name']}{coded}"

    return _WITH_TEXT.sub(comparison, text)


def _with_literals(text: str) -> str:
    """Make 2024-01-31 a date and no subtraction, and 3.0 a float that keeps a quotient's digits."""

    def literal(match: re.Match[str]) -> str:
        if match["day"]:
            return f"DATE '{match[0]}'"
        return f"{match[0]}e0" if match["decimal"] else match[0]

    return _LITERAL.sub(literal, text)


def _without_nan(sql: str) -> str:
    """Make a quotient by 0 missing, and a root or a logarithm that does not exist.

    They would be NaN, which polars takes to be above every number.
    """
    masked = re.sub(f"{_TEXT}|{_QUOTED_NAME}", lambda quoted: "x" * len(quoted[0]), sql)
    insertions: list[tuple[int, int, str]] = []
    for found in _MAY_BE_NAN.finditer(masked):
        start = found.end() if found["divide"] else found.start()
        operand = _OPERAND_START.match(masked, start)
        if not operand or operand[0].strip().lower() == "case":
            continue
        end = operand.end()
        if operand["bracket"]:
            depths = accumulate((sign == "(") - (sign == ")") for sign in masked[end - 1 :])
            end += list(depths).index(0)
        lacking = "0" if found["divide"] else "CAST('NaN' AS DOUBLE)"
        insertions += [
            (start, len(insertions), "NULLIF("),
            (end, -len(insertions), f", {lacking})"),
        ]
    for place, _, text in sorted(insertions, reverse=True):
        sql = sql[:place] + text + sql[place:]
    return sql


def _failed(
    how: str | pl.Expr, error: BaseException, data: "Dataset", operands: pl.DataFrame, argument: str
) -> InputError:
    """Word what polars has refused."""
    cause = str(error).partition("\n")[0].replace("`", "").rstrip(". ")
    if absent := re.match(r'unable to find column "(.*?)";', cause):
        cause = f"{data.lacks(absent[1])} Text goes in single quotes."
    elif "parser error" in cause:
        cause = re.sub(r"^sql parser error: | at Line: .*", "", cause)
        example = "Write it as in SQL, such as age >= 18 AND sex = 'f'."
        return _unreadable(str(how), argument, f"{cause[:1].upper()}{cause[1:]}. {example}")
    elif "GROUP BY" in cause:
        cause = "a figure of the whole sample must be weighted. Estimate it, and give the number."
    else:
        cause = re.sub(r" \(create native.*", ". Write a date as 2024-01-31", cause)
        cause += "." + "".join(map(_what_it_holds, operands.select(pl.col(pl.String))))
        if labelled := [name for name in operands.columns if data[name].value_labels]:
            cause += (
                f" A label serves only in SQL's {labelled[0]} = 'label' or IN; else give its code."
            )
    return InputError(f"`{argument}` {how}: {cause}", argument)


def _unreadable(text: str, argument: str, reason: str) -> InputError:
    return InputError(f"`{argument}` cannot read {text[:200]!r}. {reason}", argument)


def _what_it_holds(column: pl.Series) -> str:
    """Show a cell of a column of text: if it has numbers too, one that is none."""
    given = column.drop_nulls()
    words = given.filter(given.cast(pl.Float64, strict=False).is_null())
    examples = (words if len(words) else given).head(1).to_list()
    return "".join(f" {column.name} holds text, such as {each[:40]!r}." for each in examples)
