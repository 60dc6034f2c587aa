"""Rows come back whole and in order, however they are cut into chunks."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcount.errors import InputError
from jaxcount.runtime import batching


def affine(power, x, shift, factor):
    return {"scaled": factor * x**power + shift, "total": x.sum()}


@pytest.mark.parametrize("way", ["loop", "vmap"])
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("rows", "periods"), [(1, 128), (5, 128), (33, 128), (200, 128), (3, 10**6)]
)
def test_each_row_gets_its_own_result(monkeypatch, rows, periods, workers, way):
    monkeypatch.setenv("JAXCOUNT_BATCHING", way)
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


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("JAXCOUNT_BATCHING", "vamp", "one of vmap, loop; got 'vamp'. Did you mean 'vmap'"),
        ("JAXCOUNT_MEMORY", "4", "a size such as 4GB"),
        ("JAXCOUNT_MEMORY", "0GB", "a size such as 4GB"),
    ],
)
def test_an_unknown_setting_is_an_error(monkeypatch, name, value, message):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        batching.run_rows(abs, (), (np.ones(2),), periods=128)


@pytest.mark.slow
def test_the_default_device_is_obeyed_in_every_thread():
    script = """
import jax, numpy as np
from jaxcount.runtime import batching, compiling
def used(rows):
    compiling._executables.clear()
    batching.run_rows(abs, (), (np.ones(rows),), periods=128)
    compiling.run(lambda x: x + 1, (), 1.0)
    return sorted({device.id for _, device, _ in compiling._executables})
jax.config.update("jax_num_cpu_devices", 3)
with jax.default_device(jax.devices()[2]):
    print(used(1), used(999))
print(used(1), len(used(9999)) > 1)
"""
    for way in ("loop", "vmap"):
        environment = os.environ | {"JAXCOUNT_BATCHING": way}
        found = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        assert found == "[2] [2]\n[0] True\n"


def test_parallel_tasks_may_nest():
    def total(count):
        return sum(batching.in_parallel(abs, range(count)))

    assert sorted(batching.in_parallel(total, range(1, 20))) == [
        sum(range(n)) for n in range(1, 20)
    ]


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(batching.in_parallel(lambda x: 1 / x, range(-20, 20)))
