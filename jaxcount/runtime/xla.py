"""The one switch for the optimisations that rest on the internals of XLA, JAX's compiler.

They are the loop hints in `loops` and the compiler options in `effort`. XLA promises nothing about
them, and aborts the process on a hint that it cannot follow. So a release that they have not been
tested with gets plain JAX code, which is slower and gives the same results up to rounding.
"""

import os
from functools import cache

import jaxlib

from jaxcount.io import options

# Even a patch release brings a new XLA. Add one once the tests pass with JAXCOUNT_XLA_TUNING=on.
_TESTED = ("0.10.2",)


@cache
def tuning_enabled() -> bool:
    """Whether to use them. JAXCOUNT_XLA_TUNING is "on", "off", or "auto" to go by the version.

    The answer is fixed for the process, because JAX keeps the functions that it has traced.
    """
    name = "JAXCOUNT_XLA_TUNING"
    chosen = options.choice(name, os.environ.get(name) or "auto", ("auto", "on", "off"))
    return jaxlib.__version__ in _TESTED if chosen == "auto" else chosen == "on"
