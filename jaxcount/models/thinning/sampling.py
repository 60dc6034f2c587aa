"""One period's thinnings, drawn exactly."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcount.distributions.binomial import draw_binomial


def draw_offspring(uniforms: Array, parents: Array, chances: Array) -> Array:
    """The total offspring (d,) of `parents` (s,) with `chances` (s, k), from uniforms (s, k)."""
    return lax.map(lambda source: _of_source(*source), (uniforms, parents, chances)).sum(0)


def _of_source(uniforms: Array, parents: Array, chances: Array) -> Array:
    first = draw_binomial(uniforms[0], parents, chances[0])
    if len(chances) == 1:
        return first[None]
    # The second series' chance depends on whether the parent has an offspring in the first.
    given = jnp.stack([chances[2], chances[1] - chances[2]])
    given /= jnp.maximum(jnp.stack([chances[0], 1 - chances[0]]), 1e-300)
    groups = (uniforms[1:], jnp.stack([first, parents - first]), given)
    return jnp.stack([first, lax.map(lambda group: draw_binomial(*group), groups).sum()])
