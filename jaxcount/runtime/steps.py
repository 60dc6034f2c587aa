"""A computation of unknown length, written as steps so that a batch can schedule them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Steps(NamedTuple):
    """A state from `begin` passes through `steps`, and `finish` turns the last into the result.

    Each step gives the number of the next, or `len(steps)` to stop, and the new state. The first
    step comes first. Any other is followed by itself, by a later one, or by the first.
    `heavy` may say of a state that its next step takes far longer than most rows' do.
    """

    begin: Callable[[], Any]
    steps: tuple[Callable[[Any], tuple[Array, Any]], ...]
    finish: Callable[[Any], Any]
    heavy: Callable[[Any], Array | bool] = lambda _: False

    @classmethod
    def of(cls, found: Any) -> "Steps":
        """`found` itself, or else no steps with `found` as their result."""
        return found if isinstance(found, cls) else cls(tuple, (), lambda _: found)

    def then(self, function: Callable[[Any], Any]) -> "Steps":
        """With `function` applied to the result."""
        return self._replace(finish=lambda state: function(self.finish(state)))

    def result(self) -> Any:
        """Take the steps for one row alone."""

        def taken(number: int, at: tuple) -> tuple:
            following, state = self.steps[number](at[1])
            return jnp.asarray(following, jnp.int32), state

        def is_due(number: int, at: tuple) -> Array:
            return at[0] == number

        def cycle(at: tuple) -> tuple:
            at = taken(0, at)
            for k in range(1, len(self.steps)):
                at = lax.while_loop(partial(is_due, k), partial(taken, k), at)
            return at

        at = (jnp.int32(0), self.begin())
        if self.steps:
            at = lax.while_loop(lambda at: at[0] < len(self.steps), cycle, at)
        return self.finish(at[1])
