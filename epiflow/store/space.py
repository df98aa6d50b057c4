"""A full or read-only disk, which each library reports in its own way, as one clear error."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epiflow.errors import WorkspaceError

_TO_START = 10 << 20  # free bytes that a run needs
_AS_GOOD_AS_FULL = 1 << 20  # with fewer, any error is put down to the disk


@contextmanager
def needing_space(folder: Path) -> Iterator[None]:
    """Around work that writes in `folder`: refuse a full disk, and turn a library's error of one into ours."""
    full = WorkspaceError(
        f"There is no room left on the disk of {folder}, or on that for temporary files. Nothing that was stored "
        "is lost.\nFree some space and run the command again: it goes on where it stopped."
    )
    if _free(folder) < _TO_START:
        raise full
    try:
        yield
    except Exception as error:
        refused = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        if refused or "disk is full" in str(error) or _free(folder) < _AS_GOOD_AS_FULL:
            raise full from error
        if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EROFS) and str(folder) in str(error):
            raise WorkspaceError(
                f"The workspace {folder} cannot be written to. Choose another with --workspace."
            ) from None
        raise


def _free(folder: Path) -> int:
    return shutil.disk_usage(next(place for place in (folder, *folder.parents) if place.exists())).free
