"""The public surface as lines of text, one fact a line, so that two releases compare as sets."""

import inspect
import json
from typing import get_args

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import streamvol
from streamvol.cli.app import build

POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def python_names(*results):
    """The names in `__all__` with their arguments, and the members of results that they give."""
    for name in streamvol.__all__:
        value = getattr(streamvol, name)
        if inspect.ismodule(value) and callable(value):
            yield from (name, *_arguments(name, value))
        else:
            yield from _object(name, value)
    for label, result in results:
        kind = result if inspect.isclass(result) else type(result)
        for name in _public(dir(result)):
            yield from _object(f"{label}.{name}", getattr(kind, name, None))


def _public(names):
    return [name for name in names if not name.startswith("_")]


def _object(name, value):
    yield name
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from _object(f"{name}.{member}", getattr(value, member))
    elif inspect.isfunction(value):
        yield from _arguments(name, value)
    elif inspect.isclass(value) and issubclass(value, BaseModel):
        yield from (f"{name}.{field}" for field in (*value.model_fields, "to_json"))
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
    elif inspect.isclass(value):
        yield from _arguments(name, value.__init__)
        for member in _public(dir(value)):
            yield from _object(f"{name}.{member}", getattr(value, member))


def _arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{name} takes any keyword"
            continue
        if parameter.kind in POSITIONAL:
            yield f"{name} takes {parameter.name} in place {place}"
        yield f"{name} takes {parameter.name}"
        if parameter.default is parameter.empty:
            yield f"{name} requires {parameter.name}"
        else:
            yield f"{name} defaults {parameter.name} to {parameter.default!r}"


def flags():
    """Each command with its options, and whether it takes arguments."""
    top = typer.main.get_command(build())
    commands = {"streamvol": top, **top.commands}
    for name, group in top.commands.items():
        commands |= {f"{name} {own}": each for own, each in getattr(group, "commands", {}).items()}
    for name, command in commands.items():
        yield name
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                yield f"{name} takes arguments"
            else:
                kind = "switch" if parameter.is_flag else "option"
                yield from (f"{name} {kind} {f}" for f in parameter.opts + parameter.secondary_opts)


def settings(fields, prefix=""):
    """Each setting with its default and the words that it takes, and those of its tables."""
    for name, field in fields.items():
        yield prefix + name
        if not field.is_required():
            default = field.get_default(call_default_factory=True)
            yield f"{prefix}{name} defaults to {json.dumps(default, default=str)}"
        for part in _parts(field.annotation):
            if isinstance(part, str):
                yield f"{prefix}{name} takes {part}"
            elif inspect.isclass(part) and issubclass(part, BaseModel):
                yield from settings(part.model_fields, f"{prefix}{name}.")


def _parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def message_fields(path, node, definitions=None):
    """The fields in a JSON Schema, with their types and listed values."""
    definitions = node.get("$defs", {}) if definitions is None else definitions
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    if "type" in node:
        yield f"{path} may be {node['type']}"
    for value in node.get("enum", ()):
        yield f"{path} may equal {value}"
    for choice in (*node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from message_fields(path, choice, definitions)
    if "items" in node:
        yield from message_fields(f"{path}[]", node["items"], definitions)
    for name, child in node.get("properties", {}).items():
        yield from message_fields(f"{path}.{name}", child, definitions)


def json_keys(path, value):
    """The keys in a JSON value, at every depth."""
    if isinstance(value, dict):
        for key, child in value.items():
            yield f"{path}.{key}"
            yield from json_keys(f"{path}.{key}", child)
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(f"{path}[]", item)


def metrics(scrape):
    """Each metric with its type, and the labels of its samples."""
    for family in text_string_to_metric_families(scrape):
        if family.name.startswith("streamvol_"):
            yield f"{family.name} is a {family.type}"
            for sample in family.samples:
                yield from (f"{sample.name} has label {label}" for label in sample.labels)
