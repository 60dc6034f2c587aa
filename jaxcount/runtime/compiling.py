"""Compile each kernel once for each shape, and call it in float64."""

import threading
from collections.abc import Callable, Hashable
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
}

_executables: dict[Hashable, Any] = {}
_locks: dict[Hashable, threading.Lock] = {}


def run(function: Callable[..., Any], static: tuple, *arguments: Any, hot: bool = False) -> Any:
    """`function(*static, *arguments)`, compiled, with NumPy arrays in place of JAX's.

    `static` must be hashable. Only a `hot` kernel, which will run often, is worth the compiler's
    full effort.
    """
    return run_on(jax.local_devices()[0], function, static, arguments, hot)


def run_on(
    device: Any, function: Callable[..., Any], static: tuple, arguments: tuple, hot: bool
) -> Any:
    """`run` on a given device."""
    leaves, structure = jax.tree.flatten(arguments)
    leaves = [np.asarray(leaf) for leaf in leaves]
    arguments = jax.tree.unflatten(structure, leaves)
    shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
    key = (function, static, structure, shapes, device, hot)
    with jax.enable_x64(True), jax.default_device(device):
        # Threads that need the same kernel wait for one compilation.
        with _locks.setdefault(key, threading.Lock()):
            if key not in _executables:
                identity = (function, static, structure, shapes, repr(device), hot)
                kernel = partial(function, *static)
                _executables[key] = _executable(kernel, identity, arguments, device, hot)
        return jax.tree.map(np.asarray, _executables[key](*arguments))


def _executable(kernel: Callable, identity: tuple, arguments: tuple, device: Any, hot: bool) -> Any:
    stored = active_cache()
    entry = stored.entry(identity, device.device_kind) if stored else None
    if stored and entry and (found := stored.load(entry, device)):
        return found
    with progress_of_compiling():
        options = _cpu_options(hot) if device.platform == "cpu" else {}
        compiled = jax.jit(kernel).lower(*arguments).compile(options)
    if stored and entry:
        stored.store(entry, compiled)
    return compiled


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
