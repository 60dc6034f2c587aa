"""Rows come back whole and in order, however they are cut into chunks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcount.runtime import batching
from jaxcount.runtime.compiling import run


def affine(power, x, shift, factor):
    return {"scaled": factor * x**power + shift, "total": x.sum()}


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("rows", "periods"), [(1, 128), (5, 128), (33, 128), (200, 128), (3, 10**6)]
)
def test_each_row_gets_its_own_result(monkeypatch, rows, periods, workers):
    monkeypatch.setattr(batching, "worker_count", lambda: workers)
    x, shift = np.arange(4.0 * rows).reshape(rows, 4), np.arange(rows)
    found = batching.run_rows(affine, (2,), (x, shift), (3.0,), periods=periods)
    assert_array_equal(found["scaled"], 3 * x**2 + shift[:, None])
    assert_array_equal(found["total"], x.sum(axis=1))


@pytest.mark.parametrize(
    ("total", "largest", "workers", "size"),
    [(999, 273, 2, 250), (10, 128, 4, 3), (128, 128, 1, 128), (129, 128, 1, 65), (5, 0, 2, 1)],
)
def test_chunks_are_even_and_no_larger_than_allowed(total, largest, workers, size):
    assert batching.chunk_size(total, largest, workers) == size


def test_the_accelerator_kernel_agrees_with_the_cpu_kernel():
    arguments = (5, (np.arange(20.0).reshape(5, 4), np.arange(5)), (3.0,))
    kernels = (batching.one_by_one, batching.side_by_side)
    serial, vectorised = (run(kernel, (affine, (2,)), *arguments) for kernel in kernels)
    np.testing.assert_equal(serial, vectorised)


def test_parallel_tasks_may_nest():
    def total(count):
        return sum(batching.in_parallel(abs, range(count)))

    assert sorted(batching.in_parallel(total, range(1, 20))) == [
        sum(range(n)) for n in range(1, 20)
    ]


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(batching.in_parallel(lambda x: 1 / x, range(-20, 20)))
