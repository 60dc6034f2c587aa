"""Sums over all counts of a law of one series, from its log pmf at a few whole counts.

A panel is a run of counts. Its sum is that of the polynomial through `NODES` of its terms, so on
the shortest panel it is the sum itself. The panels march up from 0 as the steps of an ODE solver
do: the last coefficients of the polynomial measure its error, and set the next panel's length.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxcount.numerics.special import log
from jaxcount.runtime.loops import zeros_like_result

NODES = 24
# Four lengths to each doubling, far enough for the longest tail at the largest mean.
RUNGS = 4
_LENGTHS = np.round(NODES * 2 ** (np.arange(68 * RUNGS) / RUNGS))
# As shares of the whole mass: the last coefficients on a panel, whose sum errs by far less than
# they do; the tail that is left out; and what the panels may miss in all.
_TOLERANCE, _TAIL, _MISSED = 1e-8, 1e-12, 1e-7
_MOST_PANELS = 2**17


class Panel(NamedTuple):
    """The counts and weights (NODES, ...) of one panel for each law of a batch."""

    counts: Array
    weights: Array
    rung: Array

    def running_sums(self, terms: Array) -> Array:
        """The sums of `terms` (NODES, ...) over the panel's counts below each node."""
        matrices = jnp.asarray(_running_tables(), terms.dtype)[self.rung]
        return jnp.moveaxis(jnp.sum(matrices * jnp.moveaxis(terms, 0, -1)[..., None], -2), -1, 0)


class _March(NamedTuple):
    """The next panel's first count and length, and the mass and first moment still ahead."""

    start: Array
    rung: Array
    mass: Array
    moment: Array
    ended: Array


def over_counts(
    evaluate: Callable[[Array], tuple[Array, Any]],
    of_panel: Callable[[Any, Panel, Any], Any],
    mean: Array,
    power: Array,
    *,
    together: bool = False,
    heaviest: Array | float = 1.0,
) -> tuple[Any, Array]:
    """The sum of `of_panel(sums, panel, values)` over panels that suit pmf and pmf ** `power`, and
    whether those held each law's whole mass.

    `evaluate` takes counts (NODES, ...) to their log pmf and to `values`. `sums` are those of the
    earlier panels, and None in a first call that only finds the shapes. A panel that proves too
    long has weights of 0. If `together`, a batch (n,) shares its panels, and counts are
    (NODES, 1). A panel that is not summed exactly holds a mass of at most `heaviest`.
    """
    (mean, power), evaluate = lax.stop_gradient((mean, power)), jax.jit(evaluate)
    lengths, nodes, weights, last = panel_rules(mean.dtype)
    precision = float(jnp.finfo(mean.dtype).eps)
    tolerance, missed = max(_TOLERANCE, 100 * precision), max(_MISSED, 1e4 * precision)

    def least(values: Array) -> Array:
        return values.min(keepdims=True) if together else values

    def advance(state: tuple) -> tuple:
        sums, (start, rung, mass, moment, ended), steps = state
        counts, length = start[None] + nodes[:, rung], lengths[rung]
        log_pmf, values = evaluate(counts)
        log_pmf = jnp.maximum(lax.stop_gradient(log_pmf), -700)
        pmf, top = jnp.exp(log_pmf), log_pmf.max(0)
        # Scaled so that its error too counts as a share of the whole.
        powered = jnp.exp(power[None] * (log_pmf - top[None]) + top[None])
        coefficients = jnp.sum(last[:, None, :, rung] * jnp.stack([pmf, powered])[None], axis=2)
        held = jnp.sum(weights[:, rung] * pmf, axis=0)
        error = jnp.abs(coefficients).max((0, 1)) / tolerance
        # The error grows with about the length ** NODES, and the mass with the length.
        room = jnp.minimum(-log(error + 1e-30) / NODES, -log(jnp.abs(held) / heaviest + 1e-30))
        room = least(jnp.where(ended, jnp.inf, room))
        accepted = ~(room < 0) | (rung == 0)
        taken = jnp.where((accepted & (together | ~ended))[None], weights[:, rung], 0)
        mass -= jnp.sum(taken * pmf, axis=0)
        moment -= jnp.sum(taken * pmf * counts, axis=0)
        end = jnp.where(accepted, start + length, start)

        # Near 0 a pmf changes on the scale of the count, so the panels can grow with it.
        wanted = length * jnp.exp(jnp.minimum(room, 2) - 0.05) * end / jnp.maximum(start, 1)
        wanted = jnp.minimum(jnp.where(start == 0, jnp.inf, wanted), 3.5 * end)
        # Empty counts are crossed in strides that stop short of the mass, whose centre is known.
        empty = pmf[-1] * length < _TAIL
        ahead = 0.95 * (moment / mass - end)
        crossing = empty & (mass > missed) & (ahead > 0)
        stride = jnp.where(accepted, ahead, jnp.minimum(wanted, ahead))
        wanted = least(jnp.where(ended, jnp.inf, jnp.where(crossing, stride, wanted)))
        rung = jnp.floor(log(jnp.maximum(wanted, NODES) / NODES) * (RUNGS / math.log(2)) + 1e-3)
        rung = jnp.clip(rung.astype(jnp.int32), 0, len(_LENGTHS) - 1)
        # Counts too large to be held exactly are too coarse for a narrow law, whose sum then fails.
        coarse = (precision * end > 1) & (precision * end > 5 * tolerance * lengths[rung])
        lost = ~(mass > -1) | (end > _LENGTHS[-1]) | coarse
        ended |= (accepted & empty & (mass < missed)) | lost
        march = _March(end, rung, mass, moment, ended)
        added = of_panel(sums, Panel(counts, taken, state[1].rung), values)
        return jax.tree.map(jnp.add, sums, added), march, steps + 1

    origin = least(jnp.zeros_like(mean))
    march = _March(origin, origin.astype(jnp.int32), jnp.ones_like(mean), mean, ~(mean >= 0))
    blank = jnp.broadcast_to(origin, (NODES, *origin.shape))
    zero = zeros_like_result(
        lambda: of_panel(None, Panel(blank, blank, march.rung), evaluate(blank)[1])
    )
    sums, march, _ = lax.while_loop(
        lambda state: ~state[1].ended.all() & (state[2] < _MOST_PANELS), advance, (zero, march, 0)
    )
    return sums, jnp.abs(march.mass) < missed


def panel_rules(dtype: Any) -> tuple[Array, ...]:
    """The length of the panel on each rung, and the nodes and weights of `_tables`."""
    return tuple(jnp.asarray(x, dtype) for x in (_LENGTHS, *_tables()))


def gauss_rule(length: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes and weights for the counts below `length`, in units of `length`."""
    nodes, vectors = np.linalg.eigh(np.diag(_recurrence(length, size), -1))
    return nodes + (1 - 1 / length) / 2, vectors[0] ** 2


def running_rule(nodes: np.ndarray, length: float) -> np.ndarray:
    """Weights whose column j sums over the counts below node j, all in units of `length`."""
    size = len(nodes)
    # A running sum is the polynomial that starts at 0 and has the terms as its differences.
    values = legendre.legvander(2 * nodes - 1, size)
    differences = values @ np.tensordot((2 / length) ** np.arange(size), _taylor_terms(size), 1)
    rises = values - legendre.legvander(-1.0, size)
    return np.linalg.solve(2 * differences[:, 1:].T, rises[:, 1:].T)


def _recurrence(length: Any, size: int) -> np.ndarray:
    """Of the polynomials that are orthonormal over so many equally spaced points."""
    k = np.arange(1, size)
    return k * np.sqrt((1 - (k / length) ** 2) / (16 * k**2 - 4))


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the lengths on the last axis: the nodes, which are Gauss's rounded to whole counts,
    their weights, and the weights (2, NODES) that give the last two coefficients."""
    lengths = _LENGTHS[:, None]
    nodes = np.round([gauss_rule(length, NODES)[0] * length for length in _LENGTHS])
    centred, links = (nodes - (lengths - 1) / 2) / lengths, _recurrence(lengths, NODES).T[..., None]
    values = [np.ones_like(nodes), centred / links[0]]
    for k in range(1, NODES - 1):
        values.append((centred * values[k] - links[k - 1] * values[k - 1]) / links[k])
    rules = np.linalg.inv(np.stack(values, axis=-1)).transpose(1, 2, 0) * _LENGTHS
    return nodes.T, rules[0], rules[-2:]


@cache
def _running_tables() -> np.ndarray:
    pairs = zip(_tables()[0].T, _LENGTHS, strict=True)
    return np.stack([running_rule(nodes / length, length) * length for nodes, length in pairs])


@cache
def _taylor_terms(size: int) -> np.ndarray:
    """D^k / k! from k = 1 on, where D differentiates a Legendre series."""
    derivative = np.pad(legendre.legder(np.eye(size + 1)), ((0, 1), (0, 0)))
    orders = range(1, size + 1)
    return np.stack([np.linalg.matrix_power(derivative, k) / math.factorial(k) for k in orders])
