"""A symmetric matrix that is block-diagonal apart from a few rows and columns."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcount.numerics.linear import eigh

_LEAST_EIGENVALUE = 1e-10


class Elimination(NamedTuple):
    """The blocks' inverses B^-1 (N, m, m), B^-1 C (N, m, q), the Schur complement A - C' B^-1 C,
    and the least eigenvalue of a block that is scaled to a unit diagonal."""

    inverses: Array
    ratios: Array
    complement: Array
    least: Array


class Arrowhead(NamedTuple):
    """[[A, C'], [C, B]] with A (q, q), C (N, m, q), and the blocks (N, m, m) of B.

    A vector has its q shared entries first, and then the first entry of every block, and so on.
    """

    shared: Array
    cross: Array
    blocks: Array

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Its shared entries (q,) and those of the blocks (N, m)."""
        size = len(self.shared)
        return vector[:size], vector[size:].reshape(self.blocks.shape[1::-1]).T

    @staticmethod
    def joined(shared: Array, own: Array) -> Array:
        """The inverse of `split`."""
        return jnp.concatenate([shared, own.T.ravel()])

    def diagonal(self) -> Array:
        return self.joined(self.shared.diagonal(), self.blocks.diagonal(axis1=1, axis2=2))

    def __matmul__(self, vector: Array) -> Array:
        shared, own = self.split(vector)
        first = self.shared @ shared + jnp.tensordot(own, self.cross, 2)
        return self.joined(first, self.cross @ shared + jnp.sum(self.blocks * own[:, None], 2))

    def eliminated(self, free: Array, damping: Array | float = 0.0) -> Elimination:
        """With the entries of the blocks that are not `free` (N, m) held at zero.

        A block's eigenvalues are first made positive, and raised by `damping`.
        """
        size, diagonal = free.shape[1], jnp.abs(self.blocks.diagonal(axis1=1, axis2=2))
        free &= diagonal > 1e-280
        scale = jnp.where(free, jnp.where(free, diagonal, 1) ** -0.5, 0)
        scales = scale[:, :, None] * scale[:, None]
        if size <= 1:
            inverses, least = scales / (1 + damping), jnp.ones(())
        else:
            scaled = self.blocks * scales + jnp.eye(size)[None] * ~free[:, None]
            values, vectors = eigh(scaled)
            values = jnp.maximum(jnp.abs(values), _LEAST_EIGENVALUE)
            inverses = (vectors / (values + damping)[:, None]) @ vectors.mT * scales
            least = values.min()
        ratios = jnp.sum(inverses[..., None] * self.cross[:, None], axis=2)
        complement = self.shared - jnp.tensordot(self.cross, ratios, ((0, 1), (0, 1)))
        return Elimination(inverses, ratios, complement, least)
