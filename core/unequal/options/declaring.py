"""How an option is declared, and how a Python function takes the options of a specification.

An option is one field of a pydantic model, with its type, default and description. From that
field come its flag, its key in a pipeline, its entry in a docstring and its validation.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError
from pydantic.fields import FieldInfo

from unequal.model.errors import InputError, percentage_hint
from unequal.options.stored import Strict

_Model = TypeVar("_Model", bound=BaseModel)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Group(Enum):
    """The headings under which a command's help lists its flags, in the order that it does."""

    PRECISION = "Precision and cost"
    ROTATION = "How much to replace"
    NEW_FRAME = "A frame that has changed"
    STATISTIC = "What to estimate"
    COLUMNS = "New columns"
    COMPARING = "Comparing domains and waves"
    DESIGN = "Sample size and probabilities"
    STRATA = "Strata"
    STAGES = "Clusters and stages"
    SAMPLER = "How to draw"
    NONRESPONSE = "Nonresponse"
    CALIBRATION = "Calibration"
    REPLICATES = "Replicate weights"
    VARIANCE = "Variance and intervals"
    SIMULATION = "Simulation"
    OUTPUT = "Output"
    OUTSIDE = "A sample that another tool drew"
    GIVEN_REPLICATES = "Replicate weights that came with the sample"
    AUXILIARY = "Auxiliary variables"
    MOVED = "Files that have moved"
    READING = "Reading files"
    OTHER = "Options"


@dataclass(frozen=True)
class Flag:
    """Marks a field that the command line offers. By default its flag is its name."""

    metavar: str | None = None
    names: tuple[str, ...] = ()
    repeatable: bool = False
    #: The flag's words are one number, LABEL=NUMBER for each stratum, or a column or file of them.
    counts: bool = False
    #: The flag is repeated, with KEY=VALUE each time.
    pairs: bool = False
    #: Its `counts` may be estimates, and so need not be whole.
    estimated: bool = False
    #: Its heading in the help, if not the `flag_group` of the class that declares the field.
    group: Group | None = None


@dataclass(frozen=True)
class Column:
    """Marks a field that names a column of a table, and says how its cells are read."""

    holds: Literal[
        "sizes",
        "probabilities",
        "numbers",
        "random numbers",
        "labels",
        "sort keys",
        "variables",
        "categories",
    ]


def _one_or_several(names: str | list[str]) -> str | list[str]:
    if not names or (isinstance(names, list) and len(set(names)) < len(names)):
        raise ValueError("give at least one column, and each once")
    return names[0] if isinstance(names, list) and len(names) == 1 else names


def listed(value: Any) -> Any:
    """Let one text, or one number, stand for a list of it."""
    return [value] if isinstance(value, str | int | float) else value


def _not_a_number(text: str) -> str:
    if text.strip().isdigit():
        raise ValueError("a number is written without quotes")
    return text


Share = Annotated[float, Field(gt=0, lt=1)]
#: A file's name. No system accepts a NUL in one.
FileName = Annotated[str, Field(min_length=1, max_length=4000, pattern=r"^[^\x00]*$")]
#: A list of texts, for which one text may stand.
Texts = Annotated[list[str], BeforeValidator(listed, json_schema_input_type=str | list[str])]
#: One column, or several.
Columns = Annotated[str | list[str], AfterValidator(_one_or_several)]
#: The name of a column or of a file that has a count for each stratum.
CountsSource = Annotated[FileName, AfterValidator(_not_a_number)]


class Choice(Strict):
    """A method and its options."""

    name: str
    options: dict[str, Any] = {}


#: A bare name stands for a choice without options.
Named = Annotated[
    Choice,
    BeforeValidator(
        lambda value: {"name": value} if isinstance(value, str) else value,
        json_schema_input_type=str | Choice,
    ),
]


def names_in(columns: str | Sequence[str] | None) -> list[str]:
    """List the names that a field of one column, of several, or of none holds."""
    return [columns] if isinstance(columns, str) else list(columns or ())


def marked(spec: type[BaseModel], mark: type[Any]) -> dict[str, Any]:
    """Give the fields that carry a mark, such as `Flag` or `Column`, each with its mark."""
    return {
        name: item
        for name, field in spec.model_fields.items()
        for item in field.metadata
        if isinstance(item, mark)
    }


def group_of(spec: type[BaseModel], name: str) -> Group:
    """Give the group of a field's flag: its own, or else that of the class that declares it."""
    declaring = next(each for each in spec.__mro__ if name in inspect.get_annotations(each))
    mark: Flag = marked(spec, Flag)[name]
    return mark.group or getattr(declaring, "flag_group", Group.OTHER)


def changed(spec: BaseModel, among: type[BaseModel] | None = None) -> list[str]:
    """Name the options that are not at their defaults, perhaps only `among` one class's."""
    fields = (among or type(spec)).model_fields
    return [name for name, field in fields.items() if getattr(spec, name) != field.default]


def part(spec: type[_Model], whole: BaseModel) -> _Model:
    """Give the options of `spec` out of a larger specification that includes them."""
    values = {name: getattr(whole, name) for name in spec.model_fields}
    return spec.model_construct(whole.model_fields_set & set(values), **values)


#: Keywords that belong to a neighbouring function, and so are often tried.
_MEANT = {
    "by": "For an estimate in each domain, use the sample's tabulate.",
    "where": "Call the sample's where first, or give domain.",
    "weight": "Here it is weights.",
}


def from_keywords(spec: type[_Model], given: Mapping[str, Any]) -> _Model:
    """Check options that a caller gave by name. An error names the first one at fault."""
    try:
        return spec(**given)
    except ValidationError as error:
        finding = error.errors()[0]
        name, value = str(next(iter(finding["loc"]), "")), finding["input"]
        if finding["type"] == "extra_forbidden":
            hint = f". {_MEANT[name]}" if name in _MEANT else ""
            raise TypeError(f"got an unexpected keyword argument {name!r}{hint}") from None
        problem = finding["msg"].removeprefix("Value error, ")
        if not name:
            raise InputError(f"{problem[0].upper()}{problem[1:]}.") from None
        verb = "" if problem.startswith("Input should") else ":"
        problem = problem.replace("Input should", "must")
        hint = percentage_hint(value) if finding.get("ctx") == {"lt": 1} else ""
        raise InputError(f"`{name}`{verb} {problem}; got {value!r}.{hint}", name) from None


def takes(*specs: type[BaseModel]) -> Callable[[_Function], _Function]:
    """Show a function's `**options` as the fields of `specs`, in its signature and docstring.

    In the docstring, a line that reads {options} becomes an entry for each field.
    """
    fields = {name: field for spec in specs for name, field in spec.model_fields.items()}

    def complete(function: _Function) -> _Function:
        signature = inspect.signature(function)
        declared = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(field))
            for name, field in fields.items()
            if name not in signature.parameters
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*declared, *added])
        entries = "\n".join(_entry(name, field) for name, field in fields.items())
        function.__doc__ = fill_in(function.__doc__, "options", entries)
        return function

    return complete


def fill_in(docstring: str | None, key: str, text: str) -> str | None:
    """Replace the line that reads {key}, keeping its indentation."""
    return docstring and re.sub(
        rf"(?m)^( *)\{{{key}\}}$", lambda line: textwrap.indent(text, line[1]), docstring
    )


def _default(field: FieldInfo) -> Any:
    """Give a default as a caller would write it: a nested specification's is an empty dict."""
    return {} if isinstance(field.default, BaseModel) else field.default


def _entry(name: str, field: FieldInfo) -> str:
    description = textwrap.indent(textwrap.fill(str(field.description), 84), "    ")
    return f"{name} : {_kind(field.annotation)}, default {_default(field)!r}\n{description}"


def _kind(annotation: Any) -> str:
    """Word a type as numpy's docstrings do."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return "{" + ", ".join(map(repr, arguments)) + "}"
    if origin is Annotated:
        return _kind(arguments[0])
    if origin in (None, list, dict):
        return "dict" if hasattr(annotation, "model_fields") else (origin or annotation).__name__
    return " or ".join(dict.fromkeys(_kind(each) for each in arguments if each is not type(None)))
