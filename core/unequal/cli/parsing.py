"""From flags to requests."""

import json
import re
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

from pydantic import BaseModel

from unequal.model.errors import InputError
from unequal.options.requests import Choice, Reading
from unequal.options.stored import validated

_Model = TypeVar("_Model", bound=BaseModel)


def request(model: type[_Model], flags: SimpleNamespace, **overrides: Any) -> _Model:
    """Fill a model from the flags that have its fields' names."""
    given = {k: v for k, v in vars(flags).items() if k in model.model_fields} | overrides
    if "reading" in model.model_fields:
        given["reading"] = request(Reading, flags)
    try:
        return validated(model, {k: v for k, v in given.items() if v is not None}, "")
    except InputError as error:
        raise InputError(re.sub(r"^([a-z_]+)[^:]*:", r"`\1`:", str(error).split("; ")[0])) from None


def choice(name: str | None, pairs: Sequence[str] | None) -> Choice:
    """Read a method's options. A value is JSON if it can be, and else text."""
    options = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"`option` takes KEY=VALUE; got {pair!r}.")
        try:
            options[key] = json.loads(text)
        except ValueError:
            options[key] = text
    return Choice(name=name or "", options=options)


def counts(flag: str, texts: Sequence[str] | None) -> int | dict[str, int] | None:
    """Read one number, or LABEL=NUMBER for each stratum, repeated or joined by commas."""
    if not texts:
        return None
    pairs = [pair for text in texts for pair in re.findall(r"([^=]+)=\s*([0-9]+)\s*(?:,|$)", text)]
    if len(texts) == 1 and re.fullmatch(r"\s*[0-9]{1,18}\s*", texts[0]):
        return int(texts[0])
    if len(dict(pairs)) != sum(max(text.count("="), 1) for text in texts):
        raise InputError(
            f"`{flag}` takes one whole number, or STRATUM=NUMBER once for each; got "
            f"{' '.join(texts)}."
        )
    return {label: int(number) for label, number in pairs}
