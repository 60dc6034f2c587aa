"""The gamma function's remainder at any argument, and exact gamma draws."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxcount.distributions.special import log, stirling_error

UNIFORMS_PER_GAMMA = 3
# Stirling's series is good to 3e-15 from here on.
_SHIFT = 12


def gamma_remainder(x: Array) -> Array:
    """log Gamma(x) less Stirling's formula, for any x > 0."""
    is_small = x < _SHIFT
    small = jnp.where(is_small, x, 1)
    # x (x + 1) ... (x + 11), with the factors paired from both ends.
    ends, inverse = small * (small + _SHIFT - 1), 1 / (small + _SHIFT)
    pairs = [ends + k * (_SHIFT - 1 - k) for k in range(_SHIFT // 2)]
    rising = math.prod(pairs[1:], start=pairs[0]) * inverse**_SHIFT
    shifted = (0.5 - small) * log(small * inverse) - _SHIFT - log(rising)
    return stirling_error(jnp.where(is_small, x + _SHIFT, x)) + jnp.where(is_small, shifted, 0)


def draw_unit_gamma(uniforms: Array, shape: Array) -> Array:
    """A gamma draw with mean 1, after Marsaglia and Tsang (2000, ACM Trans. Math. Software).

    Under 5% of proposals are refused. The uniforms of one that is then seed the next.
    """
    centre = shape + 2 / 3

    def propose(pair: Array) -> tuple[Array, Array, Array]:
        normal = ndtri(pair[0])
        cube = (1 + normal * lax.rsqrt(9 * centre)) ** 3
        bound = normal**2 / 2 + centre * (1 - cube + log(cube))
        return pair, centre * cube, (cube <= 0) | (log(pair[1]) > bound)

    def again(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        bits = lax.bitcast_convert_type(state[0].astype(jnp.float32), jnp.uint32)
        key = jax.random.wrap_key_data(bits, impl="threefry2x32")
        return propose(jax.random.uniform(key, (2,), uniforms.dtype))

    # The proposals have shape + 1, and a power of a uniform takes the 1 off.
    larger = lax.while_loop(lambda state: state[2], again, propose(uniforms[:2]))[1]
    return larger * jnp.exp(log(1 - uniforms[2]) / shape) / shape
