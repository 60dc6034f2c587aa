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


def chunk_size(total: int, largest: int, workers: int | None = None) -> int:
    """The size, at most `largest`, that cuts `total` rows into as many chunks for each worker."""
    workers = workers or worker_count()
    return math.ceil(total / (workers * math.ceil(total / (workers * max(largest, 1)))))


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


def in_chunks(
    task: Callable[[np.ndarray], Result], total: int, size: int, advance: Callable[[int], None]
) -> Result:
    """`task(row numbers)` for each chunk of `total` rows, in parallel, and joined in order."""

    def of_chunk(first: int) -> tuple[int, Result]:
        return first, task(np.arange(first, min(first + size, total)))

    firsts, parts = range(0, total, size), {}
    for first, part in in_parallel(of_chunk, firsts) if total > size else [of_chunk(0)]:
        parts[first] = part
        advance(min(size, total - first))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *(parts[i] for i in firsts))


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
    # A single fit ignores `cost`: a costly model also compiles slowly, and the user is waiting.
    work = total * periods * cost if total > 1 else periods
    hot = max(least, worth_optimising(work) if of_job is None else Effort.of(of_job))
    # The CPU skips the rows that pad a chunk, so short chunks for every core cost it nothing.
    step = chunk_size(total, size, None if on_cpu and of_job is None else 1)

    def run_chunk(numbers: np.ndarray) -> Any:
        live, positions = len(numbers), numbers.take(np.arange(size), mode="clip")
        chunk = jax.tree.map(lambda leaf: leaf[positions], rows)
        device = getattr(_worker, "device", None) or jax.local_devices()[0]
        kernel = one_by_one if on_cpu else side_by_side
        results = run_on(device, kernel, (function, static), (live, chunk, shared), hot)
        return jax.tree.map(lambda leaf: leaf[:live], results)

    # A worker's rows are only a part of its job, which has a bar of its own.
    with progress_bar("", total if total > step and of_job is None else None) as advance:
        return in_chunks(run_chunk, total, step, advance)


def one_by_one(function: Callable, static: tuple, live: Array, chunk: tuple, shared: tuple) -> Any:
    """Apply `function` to the first `live` rows of a chunk in a loop, as suits the CPU.

    Under `vmap` every row would take every branch, and iterate as long as the slowest.
    """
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
    """Apply `function` to all rows of a chunk at once by `vmap`, as suits an accelerator."""
    return jax.vmap(lambda row: function(*static, *row, *shared))(chunk)
