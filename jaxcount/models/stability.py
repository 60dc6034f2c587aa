"""Stationarity of a non-negative autoregression as smooth inequalities, for tiny matrices."""

import jax.numpy as jnp
from jax import Array

from jaxcount.distributions.base import Constraint
from jaxcount.models.base import MARGIN
from jaxcount.numerics.linear import diagonal_of

_LARGEST = 4


def constraints(series: int, symbol: str) -> tuple[Constraint, ...]:
    """What `slack` measures, for the sum over lags that `symbol` names."""
    text = f"{symbol}, summed over lags, {'' if series == 1 else 'to have spectral radius '}below 1"
    return (Constraint(text, stationarity=True),) * (2 * series - 1)


def slack(persistence: Array) -> Array:
    """Numbers that are all positive if the non-negative matrix M has spectral radius below 1.

    They are the leading minors of I - M (the Hawkins-Simon condition), and its later diagonal
    entries. Those are implied, but keep a solver from the corner where two factors vanish at once.
    """
    gap = (1 - MARGIN) * jnp.eye(len(persistence), dtype=persistence.dtype) - persistence
    return jnp.concatenate([leading_minors(gap), diagonal_of(gap)[1:]])


def leading_minors(matrix: Array) -> Array:
    """The leading principal minors, by Laplace expansion so that they are smooth everywhere."""
    assert len(matrix) <= _LARGEST, "The expansion has d! terms."

    def minor(row: int, columns: tuple[int, ...]) -> Array:
        if len(columns) == 1:
            return matrix[row, columns[0]]
        terms = [
            (-1) ** i * matrix[row, c] * minor(row + 1, columns[:i] + columns[i + 1 :])
            for i, c in enumerate(columns)
        ]
        return sum(terms[1:], terms[0])

    return jnp.stack([minor(0, tuple(range(size + 1))) for size in range(len(matrix))])
