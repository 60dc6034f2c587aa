"""Run the replications of a study that are not yet stored, on this machine or on a cluster."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

from jaxcount.models.sample import bucket
from jaxcount.montecarlo.chunk import Chunk, compute
from jaxcount.montecarlo.cluster import on_cluster
from jaxcount.montecarlo.design import Design
from jaxcount.montecarlo.store import Store
from jaxcount.runtime.batching import chunk_rows, chunk_size, in_parallel
from jaxcount.runtime.progress import progress_bar

# A checkpoint holds at most about this many periods, or else one kernel call's worth.
_CHECKPOINT_PERIODS = 2**16


def complete(
    design: Design, store: Store, chunk: int | None, client: Any, progress: bool | None
) -> None:
    """Add every missing replication to `store`."""
    gaps = [
        (position, gap)
        for position in range(len(design.scenarios))
        for gap in store.gaps(position, design.replications)
        if gap
    ]
    if not gaps:
        return
    periods = [scenario.simulator.periods for scenario in design.scenarios]

    def chunks() -> Iterator[Chunk]:
        for position, gap in gaps:
            length = bucket(periods[position])
            largest = max(chunk_rows(length), _CHECKPOINT_PERIODS // length)
            size = chunk or chunk_size(design.replications, largest)
            yield from (
                Chunk(position, first, min(first + size, gap.stop)) for first in gap[::size]
            )

    if client is None:
        results = in_parallel(partial(compute, design), chunks())
    else:
        results = on_cluster(client, design, chunks())
    work = sum(len(gap) * periods[position] for position, gap in gaps)
    with closing(results), progress_bar("Replications", work, progress) as advance:
        for done, records in results:
            store.add(done, records)
            advance(done.size * periods[done.scenario])
