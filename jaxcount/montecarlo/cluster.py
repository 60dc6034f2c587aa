"""Chunks on a Dask cluster. Only this process writes files, so workers need no shared disk."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from jaxcount.errors import InputError
from jaxcount.montecarlo.chunk import Chunk, Records, compute_from_pickle
from jaxcount.montecarlo.design import Design


def on_cluster(
    client: Any, design: Design, chunks: Iterator[Chunk]
) -> Generator[tuple[Chunk, Records], None, None]:
    """Results as they finish. The scheduler reruns the chunks of a worker that dies."""
    running: set[Any] = set()
    with _connected(client) as client:
        import cloudpickle  # type: ignore[import-untyped]
        from distributed import wait

        # Cloudpickle sends the code of users' classes that workers could not import.
        pickled = cloudpickle.dumps((design.config, design.version))
        try:
            while True:
                # Enough in hand for workers that join later, without flooding the scheduler.
                room = max(64, 4 * sum(client.nthreads().values())) - len(running)
                for chunk in islice(chunks, max(room, 0)):
                    running.add(client.submit(compute_from_pickle, pickled, chunk, pure=False))
                if not running:
                    return
                with client.as_current():
                    finished, running = wait(running, return_when="FIRST_COMPLETED")
                yield from (future.result() for future in finished)
        finally:
            if running:
                client.cancel(list(running))


@contextmanager
def _connected(client: Any) -> Iterator[Any]:
    """`client` itself, or a client of the scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask: install jaxcount's dask extra."
        ) from None
    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str):
        raise InputError(f"client must be a Dask Client or a scheduler's address; got {client!r}.")
    try:
        connection = Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {client}: {error}") from None
    with connection:
        yield connection
