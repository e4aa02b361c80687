"""Every public name is documented where `help` looks, and its examples give what they show."""

import ast
import doctest
import inspect
import re
import typing

import numpy as np
import pytest

import unequal as uq
from unequal.registry.lookup import INTERFACES, registry

RETURNS_NOTHING = (None, type(None), "None", typing.NoReturn)


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("unequal.")


def hints(thing):
    """Resolve annotations, which may name a public class that is imported for typing only."""
    return typing.get_type_hints(thing, localns={name: getattr(uq, name) for name in uq.__all__})


def classes_in(annotation):
    """Yield our classes in an annotation, such as Step in `list[Step] | None`."""
    for part in (typing.get_origin(annotation) or annotation, *typing.get_args(annotation)):
        if typing.get_origin(part):
            yield from classes_in(part)
        elif inspect.isclass(part) and is_ours(part):
            yield part


def members(cls):
    """Yield the public methods and properties that we wrote, inherited ones included."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), None)
        if is_ours(owner) and (name == "__call__" or not name.startswith("_")):
            member = getattr(cls, name, None)
            if inspect.isfunction(member) or inspect.ismethod(member) or getter(member):
                yield f"{owner.__name__}.{name}", member


def getter(member):
    """The function behind a property, cached or not; None for anything else."""
    if not hasattr(member, "__get__"):
        return None
    return getattr(member, "fget", None) or getattr(member, "func", None)


def reached_from(thing):
    """Yield a class's members, and the classes that a caller gets from a function or a field."""
    if inspect.isclass(thing):
        yield from members(thing)
        # A field that the class does not document is the library's own.
        own = entries(sections(thing).get("Attributes", ""))
        annotations = [hint for name, hint in hints(thing).items() if name in own]
    else:
        annotations = [hints(getter(thing) or thing).get("return")]
    for annotation in annotations:
        yield from ((cls.__name__, cls) for cls in classes_in(annotation))


def fields(cls):
    return [name for name in inspect.get_annotations(cls) if not name.startswith("_")]


def public_objects():
    named = [
        (name, getattr(module, name))
        for module in (uq, uq.testing, uq.compat)
        for name in module.__all__
    ]
    waiting = [(name, thing) for name, thing in named if is_ours(thing)]
    found = {}
    while waiting:
        name, thing = waiting.pop(0)
        if (key := (name, getattr(getter(thing) or thing, "__module__", None))) not in found:
            found[key] = thing
            waiting += reached_from(thing)
    return [pytest.param(thing, id=name) for (name, _), thing in found.items()]


def sections(thing):
    """Split a docstring at its underlined headings."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """Map each name in lines such as `a, b : int, default 1` to the words after the colon."""
    lines = re.findall(r"^(\S.*?) : (.+)$", section.replace("\\\n", ""), re.M)
    return {name.strip("\\* "): kind for names, kind in lines for name in names.split(",")}


PUBLIC = public_objects()


def states(text, default):
    try:
        value = ast.literal_eval(text.strip("`"))
    except (ValueError, SyntaxError):
        return text.strip("`") == repr(default)
    return type(value) is type(default) and value == default


def faults(function):
    """Yield what a function's docstring lacks or misstates."""
    signature, parts = inspect.signature(function), sections(function)
    described = entries(parts.get("Parameters", "") + parts.get("Other Parameters", ""))
    parameters = {name: each for name, each in signature.parameters.items() if name != "self"}
    for name, parameter in parameters.items():
        stated = re.search(r", default (.+)$", described.get(name, ""))
        if name not in described:
            yield f"no entry for {name}"
        elif parameter.default is parameter.empty:
            if stated:
                yield f"{name} has no default"
        elif not (stated and states(stated[1], parameter.default)):
            yield f"the default of {name} is {parameter.default!r}"
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        yield from (f"{name} is no parameter" for name in described if name not in parameters)
    if signature.return_annotation not in RETURNS_NOTHING and not parts.get("Returns", "").strip():
        yield "no Returns"
    if ">>> " not in parts.get("Examples", ""):
        yield "no example"


def run_examples(thing):
    """Give the report of the examples that fail."""
    names, report = {"uq": uq, "np": np, "__name__": "example"}, []
    examples = doctest.DocTestParser().get_doctest(thing.__doc__ or "", names, "example", None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(examples, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("thing", PUBLIC)
def test_the_docstring_is_complete(thing):
    # A dataclass or a named tuple without a docstring is given its signature as one.
    assert not re.match(r"\s*$|\w+\(", thing.__doc__ or ""), "no docstring"
    if not (inspect.isclass(thing) or getter(thing)):
        assert not (found := list(faults(thing))), "; ".join(found)


@pytest.mark.parametrize("thing", [each for each in PUBLIC if ">>>" in str(each.values[0].__doc__)])
def test_the_examples_run(thing, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(registry.cache_clear)
    if report := run_examples(thing):
        pytest.fail(report, pytrace=False)


@pytest.mark.parametrize("interface", INTERFACES.values(), ids=lambda each: each.__name__)
def test_help_shows_all_that_a_plugin_may_declare(interface):
    declarable = {name for base in interface.__mro__ for name in fields(base)} - {"kind"}
    assert "name" in declarable
    assert not declarable - set(entries(sections(interface).get("Attributes", "")))


def test_the_walk_reaches_results_and_their_members():
    names = {each.id for each in PUBLIC}
    assert {"Rows.to_dicts", "CaseResult.figure", "Figure", "Check.__call__", "Var_approx"} <= names
    assert {"Study.from_json", "Study.table", "Memo.once", "hookimpl"} <= names


def test_a_faulty_docstring_is_found_out():
    def faulty(absent, unstated=1, wrong=1, shared=1, *, right="t") -> int:
        """Do nothing.

        Parameters
        ----------
        unstated : int
        wrong : int, default True
        shared, gone : int, default 1
        right : {"t", "normal"}, default "t"

        Notes
        -----
        >>> 1 + 1
        3
        """

    assert list(faults(faulty)) == [
        "no entry for absent",
        "the default of unstated is 1",
        "the default of wrong is 1",
        "gone is no parameter",
        "no Returns",
        "no example",
    ]
    assert "Expected" in run_examples(faulty)
