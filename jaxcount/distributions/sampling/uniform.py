"""The uniforms that every draw starts from."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_KEY_PARITY = 0x1BD11BDA
_BITS_OF_ONE = 0x3FF << 52


def open_uniforms(key: Array, shape: tuple[int, ...]) -> Array:
    """The draws of `jax.random.uniform` with a least value of 2^-54, so never exactly 0.

    On the CPU, JAX runs the generator's rounds as a loop over whole arrays, which is many times
    slower. Written out, the stream does not depend on JAX's settings either.
    """
    high, low = _threefry(jax.random.key_data(key), lax.iota(jnp.uint32, math.prod(shape)))
    mantissa = (high.astype(jnp.uint64) << 20) | (low >> 12).astype(jnp.uint64)
    from_one = lax.bitcast_convert_type(mantissa | _BITS_OF_ONE, jnp.float64)
    return jnp.maximum(from_one - 1, 2.0**-54).reshape(shape)


def _threefry(key: Array, counters: Array) -> tuple[Array, Array]:
    """Threefry-2x32 of (0, counter), after Salmon, Moraes, Dror and Shaw (2011, SC11)."""
    keys = (key[0], key[1], key[0] ^ key[1] ^ _KEY_PARITY)
    high, low = keys[0], counters + keys[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            high = high + low
            low = high ^ ((low << bits) | (low >> (32 - bits)))
        high, low = high + keys[group % 3], low + keys[(group + 1) % 3] + group
    return high, low
