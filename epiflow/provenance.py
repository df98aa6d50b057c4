"""Which code made a result."""

import hashlib
import inspect
from functools import cache
from importlib import metadata
from pathlib import Path

from epiflow import __version__

PACKAGE = Path(__file__).resolve().parent
_NUMERICAL = ("numpy", "scipy", "scikit-learn", "xgboost", "xgboost-cpu")
_DISTRIBUTIONS = {"chronos": "chronos-forecasting"}  # those that are not named as their modules


@cache
def code_version() -> str:
    """The release, and a hash of the source that tells apart the commits between releases."""
    return f"{__version__}+{_digest(*sorted(PACKAGE.rglob('*.py'), key=Path.as_posix))}"


def model_version(cls: type) -> str:
    """A version that changes with the source of a model, of its bases, or of the code and libraries under it."""
    sources = []
    for base in cls.__mro__:
        try:
            sources.append(Path(inspect.getfile(base)))
        except (TypeError, OSError):  # built in
            continue
    digest = _digest(*(source for source in sources if source.is_file()))
    return "-".join([_shared_version(), *map(metadata.version, libraries_of(cls)), digest])


def libraries_of(cls: type) -> list[str]:
    """The optional libraries that a built-in model needs."""
    needs = getattr(cls, "needs", {}) if cls.__module__.startswith("epiflow.") else {}
    return [_DISTRIBUTIONS.get(name, name) for names in needs.values() for name in names]


def numerical_libraries() -> str:
    """The installed versions of the libraries that decide a model's numbers, as one text."""
    return "-".join(found.version for name in _NUMERICAL for found in metadata.distributions(name=name))


@cache
def _shared_version() -> str:
    """A version of the libraries and the source that every model's forecasts rest on."""
    patterns = ("models/**/*.py", "models/**/*.npz", "core/*.py", "treatments/*.py")
    files = sorted((file for pattern in patterns for file in PACKAGE.glob(pattern)), key=Path.as_posix)
    return f"{numerical_libraries()}-{_digest(*files)}"


def _digest(*files: Path) -> str:
    """A hash of the files, whatever their lines end in, so that a Windows machine can use a Linux cluster."""
    return hashlib.sha256(b"".join(file.read_bytes() for file in files).replace(b"\r\n", b"\n")).hexdigest()[:12]
