"""Run the replications of a study that are not yet stored, on this machine or on a cluster."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from jaxcount.models.sample import bucket
from jaxcount.montecarlo.chunk import Chunk, FromConfig, compute
from jaxcount.montecarlo.design import Design
from jaxcount.montecarlo.store import Store
from jaxcount.runtime.batching import chunk_rows
from jaxcount.runtime.cluster.versions import versions
from jaxcount.runtime.cluster.workers import Workers, workers_of
from jaxcount.runtime.progress import progress_bar

# A checkpoint holds at most about this many periods, or else one kernel call's worth.
_CHECKPOINT_PERIODS = 2**16


def complete(
    design: Design, store: Store, chunk: int | None, client: Any, progress: bool | None
) -> None:
    """Add every missing replication to `store`."""
    periods = [scenario.simulator.cells for scenario in design.scenarios]
    gaps = [list(store.gaps(position, design.replications)) for position in range(len(periods))]
    missing = [sum(map(len, own)) for own in gaps]
    if not any(missing):
        return

    def chunks(workers: Workers) -> Iterator[Chunk]:
        for position, length in enumerate(map(bucket, periods)):
            largest = max(chunk_rows(length), _CHECKPOINT_PERIODS // length)
            for gap in gaps[position]:
                pieces = (
                    (range(first, min(first + chunk, gap.stop)) for first in gap[::chunk])
                    if chunk
                    else workers.cut(gap, missing[position], largest)
                )
                yield from (Chunk(position, rows.start, rows.stop) for rows in pieces)

    task = partial(compute, design) if client is None else FromConfig(design.config, design.version)
    work = sum(count * length for count, length in zip(missing, periods, strict=True))
    # A worker with other versions than these refuses its chunks.
    made_by = versions()
    with (
        workers_of(client) as workers,
        closing(workers.results(task, chunks(workers))) as results,
        progress_bar("Replications", work, progress) as advance,
    ):
        for done, records in results:
            store.add(done, records, made_by)
            advance(done.size * periods[done.scenario])
