"""Compiled kernels on disk, so that a later process neither traces nor compiles them.

JAX's own cache skips compiling only, and is a global setting. Entries are machine code, so the
folder must be the user's alone. Anything wrong with it, or with an entry, only costs a compilation.
"""

import hashlib
import os
import pickle
import platform
import sys
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from jaxcount.errors import InputError, warn
from jaxcount.io import options
from jaxcount.io.storing import atomically

_SUFFIX = ".kernel"
_active: list["KernelCache"] = []


def enable_cache(folder: str | os.PathLike | None = None, megabytes: float = 500) -> Path | None:
    """Keep compiled kernels in `folder`, and return it; None if the cache is off.

    The default is the environment variable JAXCOUNT_CACHE, which may be "off", or else jaxcount in
    the user's cache folder. The kernels used longest ago go when the total passes `megabytes`.
    """
    limit = options.number("megabytes", megabytes, 0) * 2**20
    _active.clear()
    chosen = folder or os.environ.get("JAXCOUNT_CACHE")
    if chosen == "off":
        return None
    try:
        path = Path(chosen).expanduser() if chosen else _default_folder()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError) as error:
        if chosen:
            warn(f"The cache {chosen} is not used: {error}")
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        warn(f"The cache {path} is not used, as other users can write to it.")
        return None
    _active.append(KernelCache(path.absolute(), limit))
    return path


def active_cache() -> "KernelCache | None":
    """The cache that `enable_cache` switched on."""
    return _active[0] if _active else None


@dataclass(frozen=True)
class KernelCache:
    """A file per kernel, named by a digest of all that the kernel depends on."""

    folder: Path
    limit: float

    def entry(self, *identity: Any) -> Path | None:
        """Where this kernel belongs; None if it involves code from outside the package."""
        try:
            text = _spelt_out(identity)
        except LookupError:
            return None
        return self.folder / (hashlib.sha256(_environment() + text.encode()).hexdigest() + _SUFFIX)

    def load(self, entry: Path, device: Any) -> Any:
        """The executable, or None."""
        import jax
        from jax.experimental.serialize_executable import deserialize_and_load

        try:
            content = entry.read_bytes()
            if hashlib.sha256(entry.name.encode() + content[32:]).digest() != content[:32]:
                return None
            # LAPACK's routines are bound when a call to one is first lowered, and not on loading.
            jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((1, 1), "float32"))
            code, inputs, outputs = pickle.loads(content[32:])
            found = deserialize_and_load(code, inputs, outputs, execution_devices=[device])
        except Exception:
            return None
        with suppress(OSError):
            os.utime(entry)
        return found

    def store(self, entry: Path, executable: Any) -> None:
        """Keep the executable if that is possible, and make room for it."""
        import jax
        from jax.experimental.serialize_executable import serialize

        # An executable that came out of JAX's own cache serialises without its code.
        settings = jax.config.values
        if settings["jax_compilation_cache_dir"] and settings["jax_enable_compilation_cache"]:
            return
        with suppress(InputError, OSError, ValueError, RuntimeError, pickle.PicklingError):
            content = pickle.dumps(serialize(executable))
            with atomically(entry) as file:
                file.write(hashlib.sha256(entry.name.encode() + content).digest() + content)
            self._trim()

    def _trim(self) -> None:
        files = [(file.stat(), file) for file in self.folder.glob(f"*{_SUFFIX}*")]
        total = 0
        for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime_ns):
            if (total := total + status.st_size) > self.limit:
                file.unlink(missing_ok=True)


def _default_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    own = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(base or Path.home() / own) / "jaxcount"


def _spelt_out(value: Any) -> str:
    """A description that is the same in every process."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, tuple):
        return f"({','.join(map(_spelt_out, value))})"
    if isinstance(value, FunctionType | type):
        if not value.__module__.startswith("jaxcount.") or "<" in value.__qualname__:
            raise LookupError(value)
        return f"{value.__module__}.{value.__qualname__}"
    if is_dataclass(value):
        return _spelt_out((type(value), *(getattr(value, f.name) for f in fields(value))))
    raise LookupError(value)


@cache
def _environment() -> bytes:
    """A digest of the source, the compiler, its flags and the processor."""
    import jax
    import jaxlib

    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    processor = platform.node()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor = next((x for x in lines if x.startswith(("flags", "Features"))), processor)
    settings = (os.environ.get("XLA_FLAGS"), jax.config.values.get("jax_threefry_partitionable"))
    digest.update(
        repr((jax.__version__, jaxlib.__version__, sys.version, processor, settings)).encode()
    )
    return digest.digest()
