"""Arithmetic on values with two derivatives, which skips the derivatives that are zero."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcount.numerics.special import log
from jaxcount.runtime.settings import for_traced_code


class Jet(NamedTuple):
    """A function of k coordinates with its derivatives: shapes (...), (k, ...), (k, k, ...)."""

    value: Array
    gradient: Array
    hessian: Array

    def embedded(self, rows: tuple[int, ...], size: int) -> "Jet":
        """As a function of `size` coordinates, of which it uses those at `rows`."""
        zero = jnp.zeros_like(self.value)

        def spread(entries: Array | list[Array], blank: Array) -> Array:
            return jnp.stack([entries[rows.index(i)] if i in rows else blank for i in range(size)])

        gradient = spread(self.gradient, zero)
        hessian = spread([spread(row, zero) for row in self.hessian], jnp.zeros_like(gradient))
        return Jet(self.value, gradient, hessian)


def elementwise_jet(function: Callable[[Array], Array], coordinates: Array) -> Jet:
    """Differentiate a map from (k, ...) to (...) that treats each batch element apart."""

    def gradient_and_value(at: Array) -> tuple[Array, Array]:
        value, pull = jax.vjp(function, at)
        return pull(jnp.ones_like(value))[0], value

    def along(direction: Array) -> tuple[Array, Array, Array]:
        tangent = jnp.broadcast_to(direction, coordinates.shape[::-1]).T
        return jax.jvp(gradient_and_value, (coordinates,), (tangent,), has_aux=True)

    directions = jnp.eye(len(coordinates), dtype=coordinates.dtype)
    gradient, hessian, value = jax.vmap(along, out_axes=(None, 0, None))(directions)
    return Jet(value, gradient, hessian)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Expansion:
    """A value, its slopes by coordinate i, and its curvatures by coordinates (i, j) with i <= j.

    A plain number or array may stand on the right of a sum or a product.
    """

    value: Any
    slopes: dict[int, Any] = field(default_factory=dict)
    curvatures: dict[tuple[int, int], Any] = field(default_factory=dict)

    @classmethod
    def of(cls, jet: Jet) -> "Expansion":
        rows = range(len(jet.gradient))
        curvatures = {(i, j): jet.hessian[i, j] for j in rows for i in range(j + 1)}
        return cls(jet.value, {i: jet.gradient[i] for i in rows}, curvatures)

    @classmethod
    def variable(cls, value: Array, row: int) -> "Expansion":
        """The coordinate `row` itself."""
        return cls(value, {row: jnp.ones_like(value)})

    def jet(self) -> Jet:
        """The same in full arrays; every slope must be present."""
        rows, zero = range(len(self.slopes)), jnp.zeros_like(self.value)
        hessian = [[self.curvatures.get((min(i, j), max(i, j)), zero) for j in rows] for i in rows]
        return Jet(self.value, jnp.stack([self.slopes[i] for i in rows]), jnp.array(hessian))

    def renamed(self, rows: Sequence[int]) -> "Expansion":
        """With coordinate i called `rows[i]`, for increasing rows."""
        curvatures = {(rows[i], rows[j]): part for (i, j), part in self.curvatures.items()}
        return Expansion(self.value, {rows[i]: part for i, part in self.slopes.items()}, curvatures)

    def without(self, row: int) -> "Expansion":
        """With the coordinate `row` held still."""
        slopes = {i: slope for i, slope in self.slopes.items() if i != row}
        return replace(self.to_first_order_in(row), slopes=slopes)

    def to_first_order_in(self, *rows: int) -> "Expansion":
        """Without the second derivatives that involve these coordinates."""
        kept = {pair: part for pair, part in self.curvatures.items() if not set(pair) & set(rows)}
        return replace(self, curvatures=kept)

    def linear(self, function: Callable[[Array], Array]) -> "Expansion":
        """Under a linear map."""
        return jax.tree.map(function, self)

    def __add__(self, other: Any) -> "Expansion":
        if not isinstance(other, Expansion):
            return Expansion(self.value + other, self.slopes, self.curvatures)
        return Expansion(
            self.value + other.value,
            _collected([*self.slopes.items(), *other.slopes.items()]),
            _collected([*self.curvatures.items(), *other.curvatures.items()]),
        )

    def __neg__(self) -> "Expansion":
        return self.linear(jnp.negative)

    def __sub__(self, other: "Expansion") -> "Expansion":
        return self + -other

    def __mul__(self, other: Any) -> "Expansion":
        if not isinstance(other, Expansion):
            return self.linear(lambda part: part * other)
        return self.bilinear(other, operator.mul)

    def bilinear(self, other: "Expansion", product: Callable[[Any, Any], Any]) -> "Expansion":
        """Under a map that is linear in each of two arguments, such as a matrix product."""
        crossed = _collected(
            ((min(i, j), max(i, j)), 2 * product(a, b) if i == j else product(a, b))
            for i, a in self.slopes.items()
            for j, b in other.slopes.items()
        )
        own = self.linear(lambda part: product(part, other.value))
        theirs = replace(other, value=None).linear(lambda part: product(self.value, part))
        return own + replace(theirs, value=0.0) + Expansion(0.0, {}, crossed)

    def composed(self, inner: Mapping[int, "Expansion"]) -> "Expansion":
        """With each coordinate i standing for the function `inner[i]` of other coordinates."""
        total = Expansion(self.value)
        for i, slope in self.slopes.items():
            total += inner[i]._change(slope)
        for (i, j), curvature in self.curvatures.items():
            first, second = (Expansion(0.0, inner[row].slopes) for row in (i, j))
            crossed = (first * (curvature / 2 if i == j else curvature) * second).curvatures
            total += Expansion(0.0, {}, crossed)
        return total

    def through(self, value: Array, slope: Any, curvature: Any) -> "Expansion":
        """Under a function that has this value and these derivatives here."""
        bent = {i: curvature * part for i, part in self.slopes.items()}
        squares = {(i, j): bent[i] * b for i in bent for j, b in self.slopes.items() if i <= j}
        return self._change(slope) + Expansion(value, {}, squares)

    def exp(self) -> "Expansion":
        value = jnp.exp(self.value)
        return self.through(value, value, value)

    def log(self) -> "Expansion":
        inverse = 1 / self.value
        return self.through(log(self.value), inverse, -(inverse**2))

    def reciprocal(self) -> "Expansion":
        inverse = 1 / self.value
        return self.through(inverse, -(inverse**2), 2 * inverse**3)

    def _change(self, factor: Array) -> "Expansion":
        return Expansion(
            0.0,
            {key: factor * part for key, part in self.slopes.items()},
            {key: factor * part for key, part in self.curvatures.items()},
        )


def forward_slopes(function: Callable[[Array], Any], coordinates: Array) -> tuple[Any, Any]:
    """An elementwise `function`, and its slopes (k, ...) in the coordinates, by forward mode."""

    def along(direction: Array) -> tuple[Any, Any]:
        tangent = jnp.broadcast_to(direction, coordinates.shape[::-1]).T
        return jax.jvp(function, (coordinates,), (tangent,))

    directions = jnp.eye(len(coordinates), dtype=coordinates.dtype)
    return jax.vmap(along, out_axes=(None, 0))(directions)


def in_any_mode(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(coordinates, constants)`, which `jax.grad` can then differentiate too.

    Reverse mode cannot pass a loop of unknown length. But a function that treats each element of
    the batch apart gives all its derivatives in one forward pass for each of the k coordinates.
    """

    def with_slopes(coordinates: Array, constants: Any) -> tuple[Any, Any]:
        return forward_slopes(lambda at: function(at, constants), coordinates)

    def rule(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        def change(slopes: Array) -> Array:
            pairs = zip(slopes, tangents[0], strict=True)
            return sum((slope * jnp.broadcast_to(step, slope.shape) for slope, step in pairs), 0.0)  # type: ignore[return-value]

        value, slopes = in_any_mode(with_slopes)(*primals)
        return value, jax.tree.map(change, slopes)

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(for_traced_code()(rule))
    return wrapped


def _collected(terms: Iterable[tuple[Any, Array]]) -> dict:
    sums: dict = {}
    for key, term in terms:
        sums[key] = sums[key] + term if key in sums else term
    return sums
