"""Groups of options that commands share, and the spellings of their values."""

import csv
import inspect
import io
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer

from jaxcount.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` for Typer, with an option for each field of each dataclass that it takes."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
    ]
    vars(flat)["__signature__"] = inspect.Signature(parameters)
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def flag(name: str) -> str:
    """The option for a keyword."""
    return f"--{name.replace('_', '-')}"


def refuse(given: Iterable[str], reason: str) -> None:
    """Raise if any option is `given`, rather than ignore it."""
    for name in given:
        raise InputError(f"{flag(name)} does not apply: {reason}.")


def names(text: str | None) -> list[str]:
    """The items of a,b. One that holds a comma is in double quotes, as in CSV."""
    try:
        return [item.strip() for item in next(csv.reader([text or ""], skipinitialspace=True))]
    except csv.Error:
        raise InputError(
            f"Cannot read the list {text!r}. Put odd names in double quotes."
        ) from None


def joined(items: Iterable[Any]) -> str:
    """The inverse of `names`."""
    line = io.StringIO()
    csv.writer(line).writerow(items)
    return line.getvalue().removesuffix("\r\n")


def lags(name: str, text: str) -> int | list[int]:
    """A number p for lags 1 to p, or a list such as 1,12. A lone lag ends in a comma."""
    try:
        return [int(lag) for lag in text.removesuffix(",").split(",")] if "," in text else int(text)
    except ValueError:
        raise InputError(
            f"{flag(name)} must be a number of lags, or a list such as 1,12; got {text!r}."
        ) from None


def numbers(name: str, text: str, form: str, counts: Sequence[int]) -> list[float]:
    """Numbers between commas, as many as one of `counts`."""
    try:
        values = [float(item) for item in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts:
        raise InputError(f"{flag(name)} takes {form}; got {text!r}.")
    return values


def assignments(name: str, texts: Sequence[str] | None) -> dict[str, float]:
    """The values in name=value,name=value, from an option that may repeat."""
    values: dict[str, float] = {}
    for item in (item for text in texts or () for item in names(text)):
        key, _, value = (part.strip() for part in item.rpartition("="))
        if key in values:
            raise InputError(f"{flag(name)} gives {key!r} twice.")
        try:
            values[key] = float(value if key else "")
        except ValueError:
            raise InputError(f"{flag(name)} takes name=number; got {item!r}.") from None
    return values


def spelt(options: Mapping[str, Any]) -> list[str]:
    """The arguments that give these options."""
    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            opposite = "month_first" if name == "day_first" else f"no_{name}"
            words.append(flag(name if value else opposite))
        else:
            words += [flag(name), joined(value) if isinstance(value, list | tuple) else str(value)]
    return words


def shell_line(words: Iterable[str]) -> str:
    """A command to paste into a shell: cmd.exe on Windows, and bash or zsh elsewhere."""
    return " ".join(map(_for_cmd if sys.platform == "win32" else _for_bash, words))


def _for_bash(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    data = word.encode(errors="surrogateescape")
    text = (chr(b) if 32 <= b < 127 and b not in b"'\\!" else f"\\x{b:02x}" for b in data)
    return f"$'{''.join(text)}'"


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    # cmd.exe has no spelling for control characters, but they must not reach the terminal.
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in word)
    # Backslashes are special only before a quote. %NAME% is expanded even within quotes.
    text = re.sub(r'(\\+)(?=["%]|$)', r"\1\1", text)
    return '"' + text.replace('"', '""').replace("%", '"^%"') + '"'
