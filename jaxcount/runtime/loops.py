"""Keep a loop over tiny arrays from paying XLA's overhead per operation."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata


def as_one_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask the CPU compiler to emit `function` as a single native routine.

    XLA does so by itself for the smallest loops only. The function must use every argument,
    or XLA aborts the process, and must not call LAPACK, sort or scatter. Other backends ignore
    the request.
    """

    @wraps(function)
    def marked(*arguments: Any) -> Any:
        return set_xla_metadata(
            jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false"
        )

    return marked
