"""Describes the installed package's public interface. Run at a release, it prints the record."""

import argparse
import dataclasses
import inspect
import json

import unshuffle
from unshuffle._cli.arguments import build_parser


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("unshuffle")]
    bases = [
        base for base in cls.__mro__[1:] if base in cls.__bases__ or base.__module__ == "builtins"
    ]
    yield (
        name,
        {"bases": [b.__name__ for b in bases if b not in own or b.__name__ in unshuffle.__all__]},
    )
    if dataclasses.is_dataclass(cls):
        for item in dataclasses.fields(cls):
            if not item.name.startswith("_"):
                yield f"{name}.{item.name}", {}
    for member in sorted({member for base in own for member in vars(base)}):
        value = getattr(cls, member, None)
        built_by_hand = member == "__init__" and not dataclasses.is_dataclass(cls)
        if built_by_hand or not member.startswith(("_", "set_")):
            called = inspect.isfunction(value)
            yield f"{name}.{member}", {"parameters": _parameters(value)} if called else {}


def _names():
    for name in [*unshuffle.__all__, "ShuffledGLM"]:
        value = getattr(unshuffle, name)
        if inspect.isclass(value):
            yield from _members(name, value)
        elif inspect.ismodule(value):
            for member in value.__all__:
                yield f"{name}.{member}", {"parameters": _parameters(getattr(value, member))}
        else:
            yield name, {"parameters": _parameters(value)}


def _flags():
    actions = build_parser()._actions
    commands = next(a for a in actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield (
                    f"unshuffle {command} {flag}",
                    {
                        "default": repr(action.default).replace("WindowsPath", "PosixPath"),
                        "nargs": action.nargs,
                        "required": action.required,
                        "choices": action.choices and list(action.choices),
                    },
                )


def describe():
    return dict(_names()) | dict(_flags())


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in describe().items())
    print("{\n" + ",\n".join(entries) + "\n}")
