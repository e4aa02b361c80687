"""Every option that users can set, listed from the code itself."""

import inspect
import json
from functools import cache

import typer.main
from typer.testing import CliRunner

import unequal as uq
from unequal.cli.app import app
from unequal.estimation.outside.sample import ExternalSample

CLASSES = ("Design", "Sample", "Stream", "Study")


@cache
def functions():
    """Give each public function and method by its title, as its owner and its attribute."""
    found = {name: (uq, name) for name in uq.__all__ if inspect.isfunction(getattr(uq, name))}
    for title in CLASSES:
        owner = getattr(uq, title)
        for name, member in inspect.getmembers(owner, callable):
            ours = str(getattr(member, "__module__", "")).startswith("unequal")
            if ours and not name.startswith("_"):
                found[f"{title}.{name}"] = (owner, name)
    # What `external_sample` returns is a `Sample` with one more method.
    return found | {"ExternalSample.then": (ExternalSample, "then")}


@cache
def commands():
    return typer.main.get_command(app).commands


def flag_of(parameter):
    """Give a flag's first long spelling, or an argument's name."""
    return next((name for name in parameter.opts if name.startswith("--")), parameter.opts[0])


@cache
def pipeline_keys():
    """Give the default of each key of the schema, by its dotted path."""
    schema = json.loads(CliRunner().invoke(app, ["run", "--schema"]).stdout)

    def keys(node, path):
        if "$ref" in node:
            yield from keys(schema["$defs"][node["$ref"].rsplit("/", 1)[1]], path)
        for inner in [*node.get("anyOf", []), *node.get("oneOf", []), *node.get("allOf", [])]:
            yield from keys(inner, path)
        if "items" in node:
            yield from keys(node["items"], path)
        for key, inner in node.get("properties", {}).items():
            yield ".".join([*path, key]), inner.get("default")
            yield from keys(inner, [*path, key])

    return dict(keys(schema, []))


def method_options():
    """Give the default of each option, for each built-in method that has any."""
    built_in = [info for info in uq.methods() if info.package == "unequal"]
    defaults = {(m.kind, m.name): uq.method(m.kind, m.name).options.model_dump() for m in built_in}
    return {method: options for method, options in defaults.items() if options}


def is_required(owner, name):
    """Say whether a function or a command cannot be called without an option."""
    if owner in functions():
        parameter = inspect.signature(getattr(*functions()[owner])).parameters[name]
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        return parameter.default is parameter.empty and not is_variadic
    command = commands().get(owner.removeprefix("unequal "))
    return bool(command) and any(p.required for p in command.params if flag_of(p) == name)


def every_option():
    """Give the names of the options by their owner: a function, command, pipeline or method."""
    owners = {}
    for title, (owner, name) in functions().items():
        parameters = inspect.signature(getattr(owner, name)).parameters
        owners[title] = [key for key in parameters if key != "self"]
    for name, command in commands().items():
        owners[f"unequal {name}"] = [flag_of(parameter) for parameter in command.params]
    owners["pipeline"] = list(pipeline_keys())
    for (kind, name), options in method_options().items():
        owners[f"{kind} {name}"] = list(options)
    return {owner: names for owner, names in owners.items() if names}
