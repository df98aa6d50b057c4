"""Returning freed memory to the system: one library's allocator keeps it, and the next library cannot use it."""

import ctypes
import gc
from contextlib import suppress

import pyarrow as pa

LARGE = 2_000_000  # values: below that, collecting costs more than it gains


def release_memory(values: int, collect: bool = True) -> None:
    """Return freed memory after a step that handled so many values. To `collect` cycles first is the slow part."""
    if values > LARGE:
        if collect:
            gc.collect()
        pa.default_memory_pool().release_unused()
        with suppress(OSError, AttributeError, TypeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)
