"""Users' own classes in stored files. A file holds their names, and the caller their code."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jaxcount.distributions.component import Component, describe
from jaxcount.errors import InputError

_PREFIX = "class "
_KEYS = ("family", "recursion")


class Reference(str):
    """The text that stands for a user's law or recursion, which it carries along in memory."""

    part: Component


def as_reference(value: Any) -> Any:
    """`value`, or its `Reference` if it is a user's law or recursion."""
    if not isinstance(value, Component):
        return value
    reference = Reference(_PREFIX + describe(value))
    reference.part = value
    return reference


def part_from(value: Any) -> Any:
    """The inverse of `as_reference`."""
    return value.part if isinstance(value, Reference) else value


def parts_in(stored: Any) -> Iterator[Component]:
    """The users' parts anywhere in a structure of plain values."""
    if isinstance(stored, Reference):
        yield stored.part
    elif isinstance(stored, Mapping | list):
        for value in stored.values() if isinstance(stored, Mapping) else stored:
            yield from parts_in(value)


def resolved(stored: Any, classes: Any, where: Any) -> Any:
    """A structure read from a file, with each name of a class joined to one of `classes`."""
    given = list(classes) if isinstance(classes, Iterable) else [classes]
    known = {str(reference): reference for reference in map(as_reference, map(_instance, given))}

    def visit(value: Any, key: Any = None) -> Any:
        if isinstance(value, Mapping):
            return {name: visit(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return [visit(each, key) for each in value]
        if key not in _KEYS or not isinstance(value, str) or not value.startswith(_PREFIX):
            return value
        if value not in known:
            others = ", ".join(name.removeprefix(_PREFIX) for name in known)
            raise InputError(
                f"{where} uses your own {key}, {value.removeprefix(_PREFIX)}, and holds no code. "
                f"Pass it in classes=[...]{f'; those given are {others}' * bool(others)}."
            )
        return known[value]

    return visit(stored)


def _instance(given: Any) -> Component:
    if isinstance(given, type) and issubclass(given, Component):
        try:
            return given()
        except TypeError:
            raise InputError(f"{given.__name__} takes arguments, so pass an instance.") from None
    if not isinstance(given, Component):
        raise InputError(f"classes must hold your Distribution or Recursion; got {given!r}.")
    return given
