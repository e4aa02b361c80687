"""From the fields of a specification to flags, and from the flags that were given back to it."""

import inspect
import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel
from typer import Argument, Option
from typer.main import get_command

from unequal.model.errors import InputError
from unequal.options.declaring import Choice, Flag, Group, from_keywords, group_of, marked, names_in
from unequal.options.design import Then
from unequal.options.reading import Reading

_Model = TypeVar("_Model", bound=BaseModel)
_NAME = r"`([a-z_]+)`"
_NUMBER = r"\s*(?:[0-9]{1,3}(?:,[0-9]{3})+|[0-9]{1,18})\s*"
_DECIMAL = r"\s*(?:[0-9]{1,3}(?:,[0-9]{3})+|[0-9]{1,18})(?:\.[0-9]+)?\s*"


def flag(group: Group, text: str, metavar: str | None, *names: str) -> Any:
    """Declare a flag, under its heading in the help. One without a `metavar` is a switch."""
    return Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel=group.value
    )


FrameArgument = Annotated[
    Path,
    Argument(
        metavar="FRAME", help="The sampling frame, with a row for each unit; - is standard input."
    ),
]
SampleArgument = Annotated[Path, Argument(metavar="SAMPLE", help="A sample file.")]
Sampler = Annotated[
    str | None, flag(Group.SAMPLER, "The sampler; unequal methods lists them.", "NAME", "--sampler")
]
SamplerOptions = Annotated[
    list[str] | None,
    flag(Group.SAMPLER, "An option of the sampler. Repeatable.", "KEY=VALUE", "--option"),
]
Methods = Annotated[
    list[str] | None,
    flag(Group.VARIANCE, "A variance estimator, or all. Repeatable.", "NAME", "--method"),
]
Seed = Annotated[
    int | None,
    flag(Group.SAMPLER, "The random seed. Made and recorded if not given.", "INT", "--seed"),
]
SampleOutput = Annotated[
    Path, flag(Group.OUTPUT, "The sample: .csv, .tsv, .parquet or .xlsx.", "FILE", "-o", "--output")
]
Force = Annotated[bool, flag(Group.OUTPUT, "Replace an existing sample.", None, "--force")]
Json = Annotated[bool, flag(Group.OUTPUT, "Print JSON, at full precision.", None, "--json")]
Frame = Annotated[
    Path | None,
    flag(
        Group.MOVED,
        "The frame, if it has moved; or a folder with every stage's and wave's.",
        "FILE",
        "--frame",
    ),
]
Record = Annotated[
    Path | None,
    flag(Group.MOVED, "The design record, if not beside the sample.", "FILE", "--record"),
]
Scheduler = Annotated[
    str | None,
    flag(Group.SIMULATION, "Run a study on this Dask cluster.", "ADDRESS", "--scheduler"),
]


LaterStages = Annotated[
    list[str] | None,
    flag(
        Group.STAGES,
        "A later stage, in the flags of draw, such as '-n 5 --sampler srs'. A bare number is its "
        "n. Repeatable.",
        "FLAGS",
        "--then",
    ),
]


def flag_for(name: str) -> str:
    """Spell an option's name as its flag."""
    return "-n" if name == "n" else f"--{name.replace('_', '-')}"


def as_flags(message: object) -> str:
    """Show the arguments that a message names in backticks as their flags, if they have any."""

    def shown(match: re.Match[str]) -> str:
        return flag_for(match[1]) if flag_for(match[1]) in _every_flag() else match[1]

    return re.sub(_NAME, shown, str(message))


@cache
def _every_flag() -> frozenset[str]:
    from unequal.cli.app import app  # which imports this module

    program: Any = get_command(app)
    parameters = [each for command in program.commands.values() for each in command.params]
    return frozenset(name for each in parameters for name in each.opts)


def parameters_of(spec: type[BaseModel]) -> Iterator[inspect.Parameter]:
    """Give typer a parameter for each flag. Their words stay text, for the fields to check."""
    for name, mark in marked(spec, Flag).items():
        field, several = spec.model_fields[name], mark.repeatable or mark.counts or mark.pairs
        # Not `as_flags`: the commands are still being declared.
        text = re.sub(_NAME, lambda match: flag_for(match[1]), str(field.description))
        if mark.repeatable or mark.pairs:
            text += " Repeatable."
        if field.default and not field.is_required():
            text += f"  [default: {field.default}]"
        kind: Any = bool if mark.metavar is None else (list[str] if several else str) | None
        option = flag(group_of(spec, name), text, mark.metavar, *(mark.names or [flag_for(name)]))
        yield inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=... if field.is_required() else False if kind is bool else None,
            annotation=Annotated[kind, option],
        )
    if "reading" in spec.model_fields:
        yield from parameters_of(Reading)


def request(spec: type[_Model], flags: Mapping[str, Any], **others: Any) -> _Model:
    """Fill a specification from its flags, and from the values of its `others` fields."""
    given = {name: _read(name, mark, flags.get(name)) for name, mark in marked(spec, Flag).items()}
    if "reading" in spec.model_fields:
        given["reading"] = request(Reading, flags)
    return from_keywords(spec, {k: v for k, v in (given | others).items() if v not in (None, [])})


def _read(name: str, mark: Flag, words: Any) -> Any:
    """Turn a flag's words into what its field checks."""
    if mark.counts:
        return counts(name, words, whole=not mark.estimated)
    return _pairs(mark.names[0], words) if mark.pairs else words


def later_stages(texts: Sequence[str] | None) -> list[Then]:
    """Read the stages that `--then` describes, each in the flags that `draw` has for it."""
    return [_later_stage(text) for text in texts or ()]


def _later_stage(text: str) -> Then:
    marks = marked(Then, Flag)
    names = {word: name for name, mark in marks.items() for word in mark.names or [flag_for(name)]}
    names |= {flag_for(name): name for name in ("n", "sampler", "option")}
    try:
        words = iter(["-n", text] if re.fullmatch(_NUMBER, text) else shlex.split(text))
    except ValueError as error:
        raise InputError(f"`then` cannot be read: {error}.") from None
    given: dict[str, list[str]] = {}
    for word in words:
        if word not in names:
            raise InputError(f"`then` has {word}, which is no flag of a later stage.")
        is_switch = names[word] in marks and marks[names[word]].metavar is None
        if (value := "true" if is_switch else next(words, None)) is None:
            raise InputError(f"`then` has {word} without a value.")
        given.setdefault(names[word], []).append(value)
    sampler, n = given.pop("sampler", [""]), counts("n", given.pop("n", None))
    chosen = choice(sampler[0], given.pop("option", None))
    if len(sampler) > 1 or any(len(v) > 1 and not marks[k].repeatable for k, v in given.items()):
        raise InputError(f"`then` repeats a flag that takes one value: {text}")
    flags = {
        name: values if marks[name].repeatable else values[0] for name, values in given.items()
    }
    return request(Then, flags, n=n, sampler=chosen)


def words_for(spec: BaseModel) -> list[str]:
    """Give the flags that would fill a specification again."""
    words = []
    for name in marked(type(spec), Flag):
        value = getattr(spec, name)
        if value is True:
            words.append(flag_for(name))
        elif value != type(spec).model_fields[name].default:
            texts = names_in(value) if isinstance(value, str | list) else [_number(value)]
            words += [word for text in texts for word in (flag_for(name), text)]
    reading = getattr(spec, "reading", None)
    return words + (words_for(reading) if reading else [])


def _number(value: float) -> str:
    return str(int(value)) if value == int(value) else repr(value)


def choice(name: str | None, pairs: Sequence[str] | None) -> Choice:
    """Read a method's name and its options."""
    return Choice(name=name or "", options=_pairs("`option`", pairs))


def _pairs(subject: str, pairs: Sequence[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE words. A value is JSON if it can be, and else text."""
    options = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or key in options:
            raise InputError(f"{subject} takes KEY=VALUE, once for each key; got {pair!r}.")
        try:
            options[key] = json.loads(text)
        except ValueError:
            options[key] = text
    return options


def counts(
    name: str, texts: Sequence[str] | None, *, whole: bool = True
) -> float | dict[str, float] | str | None:
    """Read one number; LABEL=NUMBER for each stratum, repeated or joined by commas; or a name."""
    if not texts:
        return None
    number, noun = (_NUMBER, "whole number") if whole else (_DECIMAL, "number")
    if len(texts) == 1 and re.fullmatch(number, texts[0]):
        return _count(texts[0])
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    pair = rf"([^=]+)=({number})(?:,|$)"
    pairs = [match for text in texts for match in re.findall(pair, text)]
    only_pairs = all(re.fullmatch(f"(?:{pair})+", text) for text in texts)
    if not only_pairs or len(dict(pairs)) < len(pairs):
        raise InputError(
            f"`{name}` takes one {noun}, STRATUM=NUMBER once for each, or a column or file "
            f"that has those; got {' '.join(texts)}."
        )
    return {label: _count(figures) for label, figures in pairs}


def _count(text: str) -> float:
    """Read a count, as an int unless it has decimals."""
    figures = text.replace(",", "")
    return float(figures) if "." in figures else int(figures)
