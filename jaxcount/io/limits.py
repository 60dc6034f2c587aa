"""The largest inputs accepted. Each is checked before the memory for it is taken."""

from jaxcount.errors import InputError

MOST_PERIODS = 10_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 30_000_000
MOST_FILE_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 512 * 2**20
MOST_ABSENT_PERIODS = 1_000_000


def require_table_size(rows: int, columns: int) -> None:
    """Raise if a table with this many rows and columns is too large to read."""
    for size, most, what in (
        (rows, MOST_PERIODS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if size > most:
            raise InputError(f"the table has more than {most:,} {what}, the limit. Split it.")


def require_bytes(size: int, most: int, what: str) -> None:
    """Raise if `what` takes more than `most` bytes."""
    if size > most:
        raise InputError(
            f"{what} is larger than {most / 2**20:g} MiB, the limit. Keep only the columns and "
            "periods you need."
        )
