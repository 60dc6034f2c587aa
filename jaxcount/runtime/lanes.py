"""What a kernel may ask of the rows that run beside it under `vmap`, each in its own lane."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

AXIS = "jaxcount's lanes"


def in_lanes() -> bool:
    """Whether the code being traced runs side by side with other rows, as on an accelerator.

    There a loop over periods costs a launch for each, and wide operations cost little.
    """
    try:
        lax.axis_size(AXIS)
    except NameError:
        return False
    return True


def most(number: Array) -> Array:
    """The largest of the lanes' whole numbers. A loop that runs so often for all of them need not
    choose, in each pass, between every lane's old and new state."""
    return lax.pmax(number, AXIS) if in_lanes() else number


def when(needed: Array, costly: Callable[..., Any], cheap: Callable[..., Any], *args: Any) -> Any:
    """`lax.cond`, which in lanes still skips the `costly` branch if no row needs it."""

    def own(*args: Any) -> Any:
        return lax.cond(needed, costly, cheap, *args)

    if not in_lanes():
        return own(*args)
    return lax.cond(most(jnp.asarray(needed, jnp.int32)) > 0, own, cheap, *args)
