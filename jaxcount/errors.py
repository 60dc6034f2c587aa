"""The error and the warning that callers catch."""

import inspect
import warnings


class InputError(ValueError):
    """Bad data or options. The message says where the fault is and how to mend it."""


class FitWarning(UserWarning):
    """A fit was returned, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `FitWarning` at the caller's line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxcount."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)
