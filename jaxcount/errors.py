"""The errors and the warning that callers catch."""

import inspect
import warnings


class InputError(ValueError):
    """Bad data or options. The message says where the fault is and how to mend it.

    Examples
    --------
    >>> import jaxcount as jc
    >>> try:
    ...     jc.INGARCH(link="logs")
    ... except jc.InputError as error:
    ...     print(error)
    link must be one of identity, log, softplus; got 'logs'. Did you mean 'log'?
    """


class ClusterError(RuntimeError):
    """A Dask cluster could not finish a job: its scheduler is lost, or a worker is unfit.

    Examples
    --------
    To fall back on this machine:

    >>> import jaxcount as jc
    >>> def bootstrap(fit, client):
    ...     try:
    ...         return fit.bootstrap(client=client)
    ...     except jc.ClusterError:
    ...         return fit.bootstrap()
    """


class FitWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    Examples
    --------
    To stop at any such doubt:

    >>> import warnings
    >>> import jaxcount as jc
    >>> with warnings.catch_warnings(action="error", category=jc.FitWarning):
    ...     jc.INGARCH().fit([0] * 20)
    Traceback (most recent call last):
    jaxcount.errors.FitWarning: ...
    """


def warn(message: str) -> None:
    """Issue a `FitWarning` at the caller's line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxcount."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)
