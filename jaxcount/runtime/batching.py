"""Apply a kernel to many rows, a chunk at a time, on all cores or devices."""

import math
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import count, islice
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcount.runtime.compiling import core_count, run_on
from jaxcount.runtime.effort import Effort, worth_optimising
from jaxcount.runtime.loops import zeros_like_result
from jaxcount.runtime.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The most rows in a chunk, and the most periods in all its rows, which bounds memory.
_CPU_CHUNK = (128, 2**16)
_ACCELERATOR_CHUNK = (1024, 2**19)

_worker = threading.local()


def _on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def chunk_rows(periods: int) -> int:
    """How many rows of this length one kernel call takes."""
    rows, total = _CPU_CHUNK if _on_cpu() else _ACCELERATOR_CHUNK
    return max(1, min(rows, total // periods))


def worker_count() -> int:
    """A thread for each core on the CPU, and for each device otherwise."""
    if not _on_cpu():
        return jax.local_device_count()
    return max(core_count(), jax.local_device_count())


@contextmanager
def as_worker(hot: bool | Effort) -> Iterator[None]:
    """Within this block the thread does part of a larger job, and starts no threads itself.

    `hot` is the effort that the job is known to repay, as `worth_optimising` gives it.
    """
    before = getattr(_worker, "hot", None)
    _worker.hot = hot
    try:
        yield
    finally:
        _worker.hot = before


def in_parallel(
    task: Callable[[Item], Result], items: Iterable[Item]
) -> Generator[Result, None, None]:
    """Results as they finish. Each thread keeps to one device."""
    if getattr(_worker, "hot", None) is not None:
        yield from map(task, items)
        return
    devices, numbers, waiting = jax.local_devices(), count(), iter(items)

    def take_device() -> None:
        _worker.device = devices[next(numbers) % len(devices)]

    workers = worker_count()
    pool = ThreadPoolExecutor(workers, initializer=take_device)
    running: set[Future[Result]] = set()
    try:
        while running := running | {
            pool.submit(task, item) for item in islice(waiting, 2 * workers - len(running))
        }:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in finished)
    finally:
        pool.shutdown(cancel_futures=True)


def run_rows(
    function: Callable[..., Any],
    static: tuple,
    rows: tuple,
    shared: tuple = (),
    *,
    periods: int,
    cost: int = 1,
    least: Effort = Effort.QUICK,
) -> Any:
    """`function(*static, *row, *shared)` for each row along the leading axis of `rows`, stacked.

    `cost` is the work per period, roughly, as a multiple of an INGARCH fit's. `least` is the
    effort of compiling that even one row repays.
    """
    total, size = len(jax.tree.leaves(rows)[0]), chunk_rows(periods)
    on_cpu = _on_cpu()
    of_job = getattr(_worker, "hot", None)
    # One series is the wait for a first answer, and a costly model also takes longer to optimise.
    work = total * periods * cost if total > 1 else periods
    hot = max(least, worth_optimising(work) if of_job is None else Effort.of(of_job))
    # Every core gets as many chunks, of one size; the CPU skips the rows that pad a chunk.
    workers = worker_count() if on_cpu and of_job is None else 1
    step = math.ceil(total / (workers * math.ceil(total / (workers * size))))

    def run_chunk(first: int) -> tuple[int, Any]:
        live = min(step, total - first)
        positions = first + np.minimum(np.arange(size), live - 1)
        chunk = jax.tree.map(lambda leaf: leaf[positions], rows)
        device = getattr(_worker, "device", None) or jax.local_devices()[0]
        kernel = one_by_one if on_cpu else side_by_side
        results = run_on(device, kernel, (function, static), (live, chunk, shared), hot)
        return first, jax.tree.map(lambda leaf: leaf[:live], results)

    firsts, parts = range(0, total, step), {}
    # A worker's rows are only a part of its job, which has a bar of its own.
    with progress_bar("", len(firsts) if total > step and of_job is None else None) as advance:
        for first, part in in_parallel(run_chunk, firsts) if total > step else [run_chunk(0)]:
            parts[first] = part
            advance(1)
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *(parts[i] for i in firsts))


def one_by_one(function: Callable, static: tuple, live: Array, chunk: tuple, shared: tuple) -> Any:
    """The CPU's chunk kernel. Vectorised rows would all wait for the slowest."""
    apply = jax.jit(partial(function, *static))
    size = len(jax.tree.leaves(chunk)[0])
    take = partial(lax.dynamic_index_in_dim, allow_negative_indices=False)
    put = partial(lax.dynamic_update_index_in_dim, allow_negative_indices=False)

    def row(i: Array | int) -> tuple:
        return jax.tree.map(lambda leaf: take(leaf, i, keepdims=False), chunk)

    def store(i: Array, results: Any) -> Any:
        found = apply(*row(i), *shared)
        return jax.tree.map(lambda all_, one: put(all_, one, i, 0), results, found)

    blank = zeros_like_result(apply, *row(0), *shared)
    empty = jax.tree.map(lambda one: jnp.broadcast_to(one, (size, *one.shape)), blank)
    return lax.fori_loop(0, live, store, empty)


def side_by_side(function: Callable, static: tuple, _: Array, chunk: tuple, shared: tuple) -> Any:
    """An accelerator's chunk kernel."""
    return jax.vmap(lambda row: function(*static, *row, *shared))(chunk)
