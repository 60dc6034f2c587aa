"""Compile each kernel once for each shape, and call it in float64."""

import gc
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from jaxcount.runtime.cache import active_cache
from jaxcount.runtime.progress import progress_of_compiling

# Measured on the CPU. XLA renames such options now and then, so they are tried before use.
_FAST_CODE = {
    "xla_backend_optimization_level": 3,
    "xla_cpu_use_fusion_emitters": True,
    # Threads take a chunk each, so splitting one operation between them only adds waiting.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
_FAST_COMPILING = {
    **_FAST_CODE,
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 0,
    # These two passes took two fifths of the time, on the solver's nested loops.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,"
    "while-loop-invariant-code-motion,simplify-while-loops",
    # By default the code is cut into 32 parts, and each cut costs more than a thread saves.
    "xla_cpu_parallel_codegen_split_count": 2,
}

# A quick kernel that has done this much work has run for about as long as optimising it takes.
# Work is counted, not timed, so that a script gives the same numbers on every run.
_LONG_USE = 2**17

_executables: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = {}
_work_done: defaultdict[Hashable, float] = defaultdict(float)
_spare = threading.local()


def run(
    function: Callable[..., Any], static: tuple, *arguments: Any, hot: bool = False, work: float = 0
) -> Any:
    """`function(*static, *arguments)`, compiled, with NumPy arrays in place of JAX's.

    `static` must be hashable. A kernel is compiled quickly at first, and then runs slowly. It gets
    the compiler's full effort if it is known to be `hot`, or once its calls add up to much `work`,
    whose unit is one period of a Poisson INGARCH fit. From then on every call uses that version.
    """
    return run_on(jax.local_devices()[0], function, static, arguments, hot, work)


def run_on(
    device: Any,
    function: Callable[..., Any],
    static: tuple,
    arguments: tuple,
    hot: bool,
    work: float = 0,
) -> Any:
    """`run` on a given device."""
    arguments = jax.tree.map(np.asarray, arguments)
    with _settings(device):
        executable = _executable(device, function, static, arguments, hot, work)
        return jax.tree.map(np.asarray, executable(*arguments))


def prepare(function: Callable[..., Any], static: tuple, *arguments: Any) -> Any:
    """Compile what `run` would need for arguments like these; give zeros like its result."""
    device, arguments = jax.local_devices()[0], jax.tree.map(np.asarray, arguments)
    with _settings(device):
        result = _executable(device, function, static, arguments, False, 0).out_info
    return jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), result)


@contextmanager
def while_waiting(steps: Iterator[Any]) -> Iterator[None]:
    """If the block has to wait for a kernel to compile or load, spend the wait advancing `steps`.

    XLA uses one core for the most part, so another can `prepare` the kernels that are
    likely to be wanted next. No step is begun once the wait is over.
    """
    _spare.steps = steps if _has_spare_core() else None
    try:
        yield
    finally:
        _spare.steps = None


def core_count() -> int:
    """How many cores this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def _has_spare_core() -> bool:
    return core_count() > 1


@contextmanager
def _settings(device: Any) -> Iterator[None]:
    with jax.enable_x64(True), jax.default_device(device):
        yield


def _executable(
    device: Any, function: Callable, static: tuple, arguments: tuple, hot: bool, work: float
) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    kernel = (function, static, structure, tuple((leaf.shape, leaf.dtype.str) for leaf in leaves))
    if optimised := _executables.get((kernel, device, True)):
        return optimised
    _work_done[kernel] += work
    # The two versions differ on the CPU only.
    hot = hot or _work_done[kernel] >= _LONG_USE or device.platform != "cpu"
    key = (kernel, device, hot)
    # Threads that need the same kernel wait for one compilation.
    with _locks.setdefault(key, threading.Lock()):
        if key not in _executables:
            _executables[key] = _load_or_compile(kernel, arguments, device, hot)
    return _executables[key]


def _load_or_compile(kernel: tuple, arguments: tuple, device: Any, hot: bool) -> Any:
    stored = active_cache()
    entry = stored.entry(kernel, repr(device), device.device_kind, hot) if stored else None
    if stored and entry and (found := stored.load(entry, device, partial(_wait_for, device))):
        return found
    function, static, *_ = kernel
    with progress_of_compiling():
        options = _cpu_options(hot) if device.platform == "cpu" else {}
        with _without_collecting():
            lowered = jax.jit(partial(function, *static)).lower(*arguments)
        compiled = _wait_for(device, partial(lowered.compile, options))
    if stored and entry:
        stored.store(entry, compiled)
    return compiled


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Put off Python's search for garbage, which tracing would set off often and to little end."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _wait_for(device: Any, call_to_xla: Callable[[], Any]) -> Any:
    """The result of the call, during which the steps of `while_waiting` are taken."""
    if (steps := getattr(_spare, "steps", None)) is None:
        return call_to_xla()
    # The steps wait for XLA too, and must not take further steps meanwhile.
    _spare.steps = None
    with ThreadPoolExecutor(1) as helper:
        call = helper.submit(_settings(device)(call_to_xla))
        # A step that fails will fail again, and be reported, if its kernel is ever wanted.
        with suppress(Exception):
            while not call.done():
                next(steps)
        return call.result()


@cache
def _cpu_options(hot: bool) -> dict[str, Any]:
    wanted = _FAST_CODE if hot else _FAST_COMPILING
    return wanted if _accepted(wanted) else {k: v for k, v in wanted.items() if _accepted({k: v})}


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
