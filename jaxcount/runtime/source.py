"""Which source code this process is running.

Modules are imported as they are needed, so files that change under a running process, as in a
`git pull`, may leave it with old code, new code or a mixture. The package therefore imports this
module before any that a kernel uses, and it notes the state of every file at that moment.
"""

import os
from collections.abc import Iterator
from functools import cache

_PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def source_digest() -> bytes | None:
    """A digest of the code that is running, or None if the files no longer say what that is."""
    # The files are read first, so that a change made while they are read is noticed too.
    try:
        digest = _digest_of_files()
    except OSError:
        return None
    return digest if _AT_IMPORT and _stamps() == _AT_IMPORT else None


@cache
def _digest_of_files() -> bytes:
    import hashlib

    digest = hashlib.sha256()
    # The same on Windows as elsewhere, since a cluster's workers compare theirs with the caller's.
    paths = {path.removeprefix(_PACKAGE).replace(os.sep, "/"): path for path in _AT_IMPORT}
    for name, path in sorted(paths.items()):
        with open(path, "rb") as file:
            content = file.read().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.digest()


def _stamps() -> dict[str, tuple[int, ...]]:
    """For each file, figures that change when it is written, even if it is later put back."""
    try:
        found = {path: os.stat(path) for path in _modules()}
    except OSError:
        return {}
    return {path: (s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in found.items()}


def _modules() -> Iterator[str]:
    for folder, below, names in os.walk(_PACKAGE):
        below[:] = [name for name in below if name.isidentifier() and name != "__pycache__"]
        # An editor's lock files and checkpoints have names that cannot be imported.
        modules = (name for name in names if name.endswith(".py") and name[:-3].isidentifier())
        yield from (os.path.join(folder, name) for name in modules)


_AT_IMPORT = _stamps()
