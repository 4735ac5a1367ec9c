"""The public names of whichever Thiele is imported, as plain data."""

import inspect
import typing

import click

import thiele

_INPUTS = (thiele.Column, thiele.Assumption, thiele.Choice)


def parameters(function):
    """Each parameter as `name`, `kind` and, if it has one, `default`."""
    found = []
    for each in inspect.signature(function).parameters.values():
        described = {"name": each.name, "kind": each.kind.name}
        if each.default is not each.empty:
            is_plain = isinstance(each.default, str | int | float | tuple | None)
            described["default"] = repr(each.default) if is_plain else type(each.default).__name__
        found.append(described)
    return found


def keywords(function):
    """The names behind `**options: Unpack[Options]`."""
    options = inspect.signature(function).parameters.get("options")
    if options is None or typing.get_origin(options.annotation) is not typing.Unpack:
        return []
    return sorted(typing.get_args(options.annotation)[0].__annotations__)


def member(owner, name):
    """How a program uses a class's member: as an `input`, by a `call`, or as a `value`."""
    found = getattr(owner, name)
    if isinstance(found, _INPUTS):
        kind = next(each.__name__ for each in _INPUTS if isinstance(found, each))
        return {"use": f"{kind} {getattr(found, 'section', '')}".strip()}
    if not callable(found) or getattr(found, "is_property", False):
        return {"use": "value"}
    return {"use": "call", "parameters": parameters(found)}


def commands():
    from thiele.cli.main import group

    every = {"": group, **group.commands}
    return {name: list(map(_option, command.params)) for name, command in every.items()}


def _option(option):
    info = option.to_info_dict()
    default = option.default
    return {
        "argument": isinstance(option, click.Argument),
        "flags": sorted([*option.opts, *option.secondary_opts]),
        "required": option.required,
        "is_flag": bool(info.get("is_flag")),
        "multiple": option.multiple,
        "nargs": option.nargs,
        "type": option.type.name,
        "choices": list(info["type"].get("choices", ())),
        "default": default if isinstance(default, str | int | float) and default != 0 else None,
    }
