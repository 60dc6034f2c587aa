"""The versions of the code on which a result depends."""

import jax
import jaxlib

from jaxcount.runtime.source import source_digest
from jaxcount.version import __version__

NAMES = ("jaxcount", "source", "jax", "jaxlib")


def versions() -> dict[str, str]:
    """Those of this process. `source` tells apart code of one release, and is "" if unknown."""
    source = (source_digest() or b"").hex()[:12]
    found = (__version__, source, jax.__version__, jaxlib.__version__)
    return dict(zip(NAMES, found, strict=True))


def difference(here: dict[str, str], there: dict[str, str]) -> str:
    """What another process has in place of the versions here, in words; "" if they agree."""
    for name in ("jaxcount", "jax", "jaxlib"):
        if there[name] != here[name]:
            return f"has {name} {there[name]}, and this process has {here[name]}"
    if here["source"] in ("", there["source"]):
        return ""
    if not there["source"]:
        return "has jaxcount source files that changed after it started, or cannot be read"
    return f"has other source code than this process, though both are jaxcount {here['jaxcount']}"
