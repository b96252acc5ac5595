"""The page of the Python API, from the signatures and docstrings of `streamvol.__all__`."""

import inspect
import re

from pydantic import BaseModel

import streamvol
from docs.generators.markdown import joined, table
from streamvol.report.backtest.run import Backtest
from streamvol.report.diagnose.run import Diagnosis
from streamvol.report.fit import FitResult
from streamvol.report.risk.result import RiskReport
from streamvol.report.risk.run import risk

INTRODUCTION = """\
# Python API

This page lists every name that `import streamvol` offers. Submodules are private, and may change.
[streamvol in Python](../learn/python.md) shows the functions at work, and the keywords that they
share are [settings](settings.md). The examples leave out their imports.
"""

EVENTS = """\
Events are frozen pydantic models. Their fields are those of the [messages](messages.md), and each
schema describes them. Where a field's name is taken in Python, the attribute has another name.
"""

FIRST = ("risk", "forecast", "backtest", "fit", "diagnose", "Monitor", "parse_event")
RESULTS = {"risk": RiskReport, "backtest": Backtest, "fit": FitResult, "diagnose": Diagnosis}


def page():
    public = {name: getattr(streamvol, name) for name in (*FIRST, *streamvol.__all__)}
    public["risk"] = risk  # which the package of that name calls
    events = {name: kind for name, kind in public.items() if _is_a(kind, BaseModel)}
    errors = {name: kind for name, kind in public.items() if _is_a(kind, Exception)}
    blocks = [INTRODUCTION]
    for name, thing in public.items():
        if name not in events | errors:
            blocks += _section(name, thing)
    blocks += ["## Events", EVENTS]
    blocks.append(table(("Class", "Schema", "Renamed fields"), map(_event_row, events.values())))
    rows = [
        (f"`{name}`", f"`{kind.__base__.__name__}`", kind.__doc__) for name, kind in errors.items()
    ]
    return joined([*blocks, "## Errors", table(("Class", "Base", "Meaning"), rows)])


def _is_a(thing, base):
    return inspect.isclass(thing) and issubclass(thing, base)


def _section(name, thing):
    yield f"## streamvol.{name}"
    if inspect.isfunction(thing):
        yield f"```python\n{_call(name, thing)}\n```"
    elif inspect.isclass(thing) and not getattr(thing, "_is_protocol", False):
        yield f"```python\n{_call(name, thing.__init__)}\n```"
    yield from _docstring(thing)
    if inspect.ismodule(thing):
        yield _members("Function", {name: getattr(thing, name) for name in thing.__all__})
    elif inspect.isclass(thing):
        yield _members("Member", dict(inspect.getmembers(thing)))
    elif name in RESULTS:
        yield from _docstring(RESULTS[name])
        yield _members("Member of the result", dict(inspect.getmembers(RESULTS[name])))


def _docstring(thing):
    for paragraph in inspect.getdoc(thing).split("\n\n"):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


def _members(heading, members):
    rows = [
        (f"`{_call(name, member) if inspect.isfunction(member) else name}`", _prose(member))
        for name, member in members.items()
        if not name.startswith("_") and (inspect.isfunction(member) or hasattr(member, "__get__"))
    ]
    return table((heading, "Meaning"), [row for row in rows if row[1]])


def _prose(member):
    return re.split(r"\n\n>>>", inspect.getdoc(member) or "")[0]


def _call(name, function):
    """The signature without annotations, most of which name private classes."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("'", '"')


def _event_row(model):
    kind = model.model_fields["type"].default
    renamed = [
        f"`{field.alias}` is `{name}`" for name, field in model.model_fields.items() if field.alias
    ]
    return f"`{model.__name__}`", f"[{kind}](../schemas/{kind}.json)", ", ".join(renamed)
