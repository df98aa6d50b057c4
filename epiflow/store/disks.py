"""What a workspace's disk cannot hold: long paths on Windows, and on a network drive Prefect's database."""

import hashlib
import sys
from pathlib import Path

import platformdirs
import psutil

from epiflow.errors import WorkspaceError

_NETWORK = ("nfs", "cifs", "smb", "afp", "webdav", "davfs", "sshfs", "9p", "ceph", "gluster", "lustre", "gpfs")
_WINDOWS_PATH = 259  # characters, unless long paths are enabled
DEEPEST = 130  # characters of a path within a workspace, where a signal has a long name


def private_folder(workspace: Path) -> Path:
    """A folder for one workspace on this machine, where no other account can look."""
    digest = hashlib.sha256(bytes(workspace)).hexdigest()[:12]
    folder = platformdirs.user_state_path("epiflow", appauthor=False) / digest
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise WorkspaceError(f"{folder} cannot be made: {error.strerror}. Set XDG_STATE_HOME to another.") from None
    return folder


def is_on_network(path: Path) -> bool:
    """Whether a path is on a network drive. It must be resolved, which turns a mapped drive into its share."""
    if path.drive.startswith("\\\\"):
        return not path.drive.endswith(":")
    mounts = [each for each in psutil.disk_partitions(all=True) if path.is_relative_to(each.mountpoint)]
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)  # the last covers the others
    if mount is None:
        return False
    return mount.fstype.removeprefix("fuse.").startswith(_NETWORK) or "remote" in mount.opts.split(",")


def require_short(workspace: Path) -> None:
    """Refuse a workspace whose files' paths would be too long for Windows."""
    most = _longest_path()
    if most and len(str(workspace)) + 1 + DEEPEST > most:
        raise WorkspaceError(
            f"The workspace {workspace} lies too deep for Windows, which allows {most} characters in a path. Choose "
            f"one of at most {most - 1 - DEEPEST} with --workspace, or have long paths enabled."
        )


def _longest_path() -> int | None:
    if sys.platform == "win32":
        import ctypes

        enabled = getattr(ctypes.windll.ntdll, "RtlAreLongPathsEnabled", None)
        return None if enabled and enabled() & 0xFF else _WINDOWS_PATH
    return None
