"""A `jit` for kernels that run on a handful of points, where compiling is all of the cost."""

from functools import partial

import jax

_OPTIONS = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}

try:
    jax.jit(lambda: 0, compiler_options=_OPTIONS)()
except jax.errors.JaxRuntimeError:
    # XLA's options come and go between releases, and these only save time.
    _OPTIONS = {}

quick_jit = partial(jax.jit, compiler_options=_OPTIONS)
