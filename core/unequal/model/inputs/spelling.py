"""The one spelling of a typed value, in which it is both written as text and matched."""

import math
from datetime import datetime, time
from decimal import Decimal

import numpy as np

from unequal.model.inputs.validation import is_missing


def as_text(value: object) -> str:
    """Spell a value. Text is unchanged, and a missing value is empty.

    Values that a file format cannot tell apart are spelt alike: 7, 7.0 and the decimal 7.00, or a
    date and its midnight. No digit is lost, so the text gives the value back.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, np.datetime64):
        in_microseconds = value.astype("datetime64[us]")
        if not np.isnat(value) and in_microseconds != value:
            return str(value).replace("T", " ")
        value = in_microseconds.item()
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating):
        return _float_text(float(str(value)))  # by way of text, the float32 0.1 stays 0.1
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").removesuffix(".") if "." in digits else digits
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        return str(value.date())
    return str(value)


def _float_text(number: float) -> str:
    if math.isfinite(number) and number.is_integer() and abs(number) < 2.0**63:
        return str(int(number))
    if 1e-5 <= abs(number) < 1e-4:
        return np.format_float_positional(number)
    return repr(number).replace("e-0", "e-")
