"""Compile each kernel once for each shape, and call it in float64."""

import gc
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, NamedTuple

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

# Optimising a fit's kernel takes tens of seconds, but the cache keeps the result for later runs.
_QUICK_SECONDS = 5.0

_executables: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = {}
_seconds_run: defaultdict[Hashable, float] = defaultdict(float)
_spare = threading.local()


class _Kernel(NamedTuple):
    """What one compilation serves."""

    function: Callable[..., Any]
    static: tuple
    structure: Any
    shapes: tuple

    @classmethod
    def of(cls, function: Callable[..., Any], static: tuple, arguments: tuple) -> "_Kernel":
        leaves, structure = jax.tree.flatten(arguments)
        return cls(function, static, structure, tuple((x.shape, x.dtype.str) for x in leaves))


def run(function: Callable[..., Any], static: tuple, *arguments: Any, hot: bool = False) -> Any:
    """`function(*static, *arguments)`, compiled, with NumPy arrays in place of JAX's.

    `static` must be hashable. A kernel is compiled quickly at first, and then runs slowly. It gets
    the compiler's full effort if it is known to be `hot`, or once it has run for a few seconds in
    all. From then on every call uses that version, whose results may differ by rounding.
    """
    return run_on(jax.local_devices()[0], function, static, arguments, hot)


def run_on(
    device: Any, function: Callable[..., Any], static: tuple, arguments: tuple, hot: bool
) -> Any:
    """`run` on a given device."""
    arguments = jax.tree.map(np.asarray, arguments)
    kernel = _Kernel.of(function, static, arguments)
    with _settings(device):
        executable = _executable(kernel, arguments, device, hot)
        started = time.perf_counter()
        result = jax.tree.map(np.asarray, executable(*arguments))
    _seconds_run[kernel] += time.perf_counter() - started
    return result


def prepare(function: Callable[..., Any], static: tuple, *arguments: Any) -> Any:
    """Compile what `run` would need for arguments like these; give zeros like its result."""
    device, arguments = jax.local_devices()[0], jax.tree.map(np.asarray, arguments)
    with _settings(device):
        executable = _executable(_Kernel.of(function, static, arguments), arguments, device, False)
    return jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), executable.out_info)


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


def _executable(kernel: _Kernel, arguments: tuple, device: Any, hot: bool) -> Any:
    hot = hot or _seconds_run[kernel] >= _QUICK_SECONDS or (kernel, device, True) in _executables
    # The two versions differ on the CPU only.
    hot = hot or device.platform != "cpu"
    key = (kernel, device, hot)
    # Threads that need the same kernel wait for one compilation.
    with _locks.setdefault(key, threading.Lock()):
        if key not in _executables:
            _executables[key] = _load_or_compile(kernel, arguments, device, hot)
    return _executables[key]


def _load_or_compile(kernel: _Kernel, arguments: tuple, device: Any, hot: bool) -> Any:
    stored = active_cache()
    entry = stored.entry(kernel, repr(device), device.device_kind, hot) if stored else None
    if stored and entry and (found := stored.load(entry, device, partial(_wait_for, device))):
        return found
    with progress_of_compiling():
        options = _cpu_options(hot) if device.platform == "cpu" else {}
        with _without_collecting():
            lowered = jax.jit(partial(kernel.function, *kernel.static)).lower(*arguments)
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
