"""Exact draws by inversion, from uniforms that are generated in bulk beforehand."""

from collections.abc import Callable

from jax import Array, lax


def invert(
    uniform: Array,
    first: Array,
    first_mass: Array,
    ratio: Callable[[Array], Array],
    tilt: Callable[[Array], Array | float] = lambda count: 1.0,
) -> Array:
    """The least count at which the cumulative sum of mass(k) * tilt(k) reaches `uniform`.

    The masses below `first` must be negligible, and mass(k + 1) = mass(k) * ratio(k).
    """

    def short(state: tuple[Array, Array, Array]) -> Array:
        count, mass, left = state
        # Rounding can leave a sliver of the uniform that no further count would cover.
        return (left > 0) & ((mass > 1e-20) | (ratio(count) >= 1)) & (mass > 0)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, mass, left = state
        mass = mass * ratio(count)
        return count + 1, mass, left - mass * tilt(count + 1)

    start = (first, first_mass, uniform - first_mass * tilt(first))
    return lax.while_loop(short, advance, start)[0]
