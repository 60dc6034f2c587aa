"""The caller's side of a Dask cluster: submit tasks, wait for them, and say what goes wrong."""

import logging
import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from jaxcount.errors import ClusterError, InputError, warn
from jaxcount.runtime.cluster import remote
from jaxcount.runtime.cluster.versions import versions
from jaxcount.runtime.progress import progress_hidden

_SECONDS_BETWEEN_COUNTS = 1.0
_SECONDS_TO_FETCH = 30
# An adaptive cluster starts workers only once it has tasks, which must be cut for some size.
_THREADS_IF_UNKNOWN = 128


@contextmanager
def connected(client: Any) -> Iterator["Cluster"]:
    """The cluster of a Dask client, or of the scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask: install jaxcount's dask extra."
        ) from None
    if isinstance(client, Client):
        yield Cluster(client)
        return
    if not isinstance(client, str):
        raise InputError(f"client must be a Dask Client or a scheduler's address; got {client!r}.")
    try:
        connection = Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {client}: {error}") from None
    with connection:
        yield Cluster(connection)


class Cluster:
    """Runs tasks on the workers of a client. The scheduler reruns those of a worker that dies."""

    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise InputError("The Dask client is closed, or has lost its scheduler.")
        self._client, self._address = client, client.scheduler.address
        self._threads: int | None = None
        self._counted = -math.inf

    def expected_threads(self) -> int:
        """How many tasks are likely to run at once."""
        return self._count_threads() or _THREADS_IF_UNKNOWN

    def results(
        self, task: Callable[[Any], Any], items: Iterable[Any], argument: Callable[[Any], Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        """Each item with `task(argument(item))`, as they finish."""
        here, waiting = versions(), iter(items)
        if not here["source"]:
            warn(
                "jaxcount's source files changed after this process started, or cannot be read, "
                "so only the workers' version numbers are checked."
            )
        call = (remote.entry_point(), remote.packed(here), remote.packed(task))
        running: dict[Any, Any] = {}
        try:
            while True:
                # Enough in hand for workers that join later, without flooding the scheduler.
                room = max(64, 4 * self._count_threads()) - len(running)
                for item in islice(waiting, max(room, 0)):
                    given = remote.packed(argument(item))
                    with self._reporting_loss():
                        running[self._client.submit(*call, given, pure=False)] = item
                if not running:
                    return
                for future in self._finished(list(running)):
                    if reply := self._reply(future):
                        yield running.pop(future), remote.result_of(*reply)
        finally:
            # Unlike cancelling, this does not wait for a scheduler that may be gone.
            for future in running:
                future.release()

    def _count_threads(self) -> int:
        """The workers' threads. Each time that there come to be none, the user is told."""
        if self._threads and time.monotonic() - self._counted < _SECONDS_BETWEEN_COUNTS:
            return self._threads
        with self._reporting_loss():
            threads = sum(self._client.nthreads().values())
        if threads == 0 and self._threads != 0:
            with progress_hidden():
                logging.getLogger("jaxcount").warning(
                    f"The Dask scheduler at {self._address} has no workers. Waiting for one; "
                    f"start it with: dask worker {self._address}"
                )
        self._threads, self._counted = threads, time.monotonic()
        return threads

    def _finished(self, futures: list[Any]) -> list[Any]:
        """Those that have finished, after a short wait for the first."""
        from distributed import wait

        with self._reporting_loss(), self._client.as_current(), suppress(TimeoutError):
            wait(futures, _SECONDS_BETWEEN_COUNTS, return_when="FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def _reply(self, future: Any) -> tuple[str, str, bytes] | None:
        """What a task returned, or None if that was lost with its worker and is to come again."""
        from distributed import KilledWorker

        if future.status == "error":
            try:
                return future.result()
            except KilledWorker:
                raise ClusterError(
                    "Several Dask workers died while running the same chunk. Their logs say why; "
                    "the usual causes are too little memory and a job's time limit."
                ) from None
        with self._reporting_loss(), suppress(TimeoutError):
            return future.result(_SECONDS_TO_FETCH)
        return None

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        lost = ClusterError(f"Lost the Dask scheduler at {self._address}.")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            # A client that is closing fails in many ways.
            if isinstance(error, OSError) or self._client.status != "running":
                raise lost from None
            if isinstance(error, CancelledError):
                raise ClusterError(
                    f"The Dask scheduler at {self._address} cancelled the work."
                ) from None
            raise
