"""Weighted least squares on regressors that are first filtered, for a whole grid of filters.

A recursion runs a period at a time, which leaves the CPU's vector units idle. So the periods are
cut into stretches that run side by side: once from a zero past, which shows where each stretch
truly begins, and once more from there.
"""

from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.numerics.recurrences import by_doubling, cyclic_reduction
from jaxcount.runtime.loops import as_one_loop

# It divides every padded length.
_STRETCHES = 64
# With more regressors or longer lags, that many copies of the sums would cost more than they save.
_SMALL = 16
# In lanes each step is a launch, so the stretches have a fixed length, however many there are.
_STEPS_IN_LANES = 16


def normal_equations(
    lags: tuple[int, ...], a: np.ndarray, known: Array, weight: Array, target: Array
) -> tuple[Array, Array]:
    """The sums of `weight` x x' (levels, d, r, r) and of `target` x (levels, d, r) over periods.

    At each level x_t = u_t + sum_j a[j] x_(t - lags[j]), where `a` is (lags, levels). The first
    r - 1 entries have u = `known` (r - 1, n) and a zero past. The last has no input, and is 1 up
    to and including period 0. `weight` and `target` are (d, n).
    """
    size, levels, periods = len(known) + 1, a.shape[1], known.shape[1]
    stretches = _STRETCHES if max(size, *lags) <= _SMALL else 1
    if doubling := by_doubling(max(lags)):
        stretches = periods // _STEPS_IN_LANES
    is_start = (np.arange(size) == size - 1)[:, None]
    gains, steps = np.where(is_start, 1 - a.sum(0), 1), periods // stretches
    before = np.broadcast_to(1.0 * is_start, (max(lags), size, levels))

    def advance(past: Array, inputs: Array) -> tuple[Array, Array]:
        x = inputs[:, None] * gains[..., None]
        for lag, share in zip(lags, a, strict=True):
            x += share[None, :, None] * past[lag - 1]
        return jnp.concatenate([x[None], past[:-1]]), x

    def products(x: Array, weight: Array, target: Array) -> tuple[Array, Array]:
        gram = weight[:, None, None, None] * (x[:, None] * x[None])[None]
        return gram, target[:, None, None] * x[None]

    def add_products(state: tuple, now: tuple[Array, ...]) -> tuple[tuple, None]:
        past = advance(state[0], now[0])[0]
        gram, pull = products(past[0], *now[1:])
        return (past, state[1] + gram, state[2] + pull), None

    def joined(first: Array, ends: Array) -> Array:
        fading = jnp.asarray(_fading(lags, a, steps))[:, :, None]
        if doubling:
            return cyclic_reduction(fading[None], jnp.concatenate([first[None], ends[:-1]]))
        return lax.scan(lambda x, end: (end + jnp.sum(fading * x[None], axis=1), x), first, ends)[1]

    @as_one_loop
    def sums(*rows: Array) -> tuple[Array, Array]:
        past = jnp.broadcast_to(before[..., None], (*before.shape, stretches))
        if a.any() and stretches > 1:
            ends = jnp.moveaxis(lax.scan(advance, 0 * past, rows[0])[0], -1, 0)
            past = jnp.moveaxis(joined(past[..., 0], ends), 0, -1)
        if doubling:
            # Written out, the sums are one operation, and are not stored after each step.
            terms = map(products, lax.scan(advance, past, rows[0])[1], *rows[1:])
            return reduce(partial(jax.tree.map, jnp.add), terms)
        pull = jnp.zeros((len(weight), *past.shape[1:]))
        gram = jnp.zeros((len(weight), size, *past.shape[1:]))
        return lax.scan(add_products, (past, gram, pull), rows)[0][1:]

    inputs = jnp.concatenate([known, jnp.eye(1, periods)])
    rows = (x.reshape(len(x), stretches, steps) for x in (inputs, weight, target))
    gram, pull = sums(*(jnp.moveaxis(x, -1, 0) for x in rows))
    return jnp.moveaxis(gram.sum(-1), -1, 0), jnp.moveaxis(pull.sum(-1), -1, 0)


def _fading(lags: tuple[int, ...], a: np.ndarray, steps: int) -> np.ndarray:
    """What the filter makes of its past in so many steps with no input: (past, past, levels)."""
    companion = np.tile(np.eye(max(lags), k=-1), (a.shape[1], 1, 1))
    companion[:, 0, np.array(lags) - 1] = a.T
    return np.moveaxis(np.linalg.matrix_power(companion, steps), 0, -1)
