"""Refuse to compute in a fork of a process that had started JAX, where it would wait for ever.

A fork copies JAX's thread pools without their threads. The package imports this module first, so
that it sees every later fork.
"""

import os
import sys


def require_own_threads() -> None:
    """Raise if JAX was started by a process that this one is a fork of."""
    if _inherited:
        raise RuntimeError(
            "This process was forked from one that had already used JAX, which cannot run in it. "
            'Start the workers with "spawn", as in multiprocessing.get_context("spawn").Pool(), or '
            "call model.fit_many(series), which uses every core without them."
        )


def _jax_has_started() -> bool:
    # JAX's own function for this takes a lock, which a fork may have copied while it was held.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _has_one_thread() -> bool:
    try:
        return len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


def _note_fork() -> None:
    global _inherited
    _inherited = _jax_has_started()


# A fork before this import shows in that JAX has started, but its threads are gone.
_inherited = _jax_has_started() and _has_one_thread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
