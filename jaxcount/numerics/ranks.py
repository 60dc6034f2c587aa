"""Explicit broadcasting, for code whose arrays may have any number of leading axes."""

from typing import Any, TypeVar

import numpy as np

Shaped = TypeVar("Shaped", bound=Any)


def with_rank_of(other: Any, array: Shaped) -> Shaped:
    """`array` with leading axes of length 1, so that it has as many axes as `other`.

    A scalar stays one. Either may be a NumPy array, a JAX array or a `SplitComplex`.
    """
    extra = np.ndim(other) - np.ndim(array)
    return array[(None,) * extra] if extra > 0 and np.ndim(array) else array
