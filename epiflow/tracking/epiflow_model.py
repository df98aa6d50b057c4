"""Loads a logged model. A copy of this file goes with each, so it imports nothing of epiflow.

The copy that is imported first loads every later model too, so the names of the two files must stay.
"""

import atexit
import gzip
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

PICKLE, SOURCE = "ensemble.pickle.gz", "source.zip"

_PREDICT = """
import gzip, pickle, sys
sys.path.insert(0, sys.argv[1])
model, answer, sys.stdout = pickle.load(gzip.open(sys.argv[2])), sys.stdout.buffer, sys.stderr
try:
    pickle.dump(model.predict(pickle.load(sys.stdin.buffer)), answer)
except Exception as error:
    pickle.dump(error, answer)
"""


class InOwnCode:
    """A model that another version of epiflow logged. It predicts in a process that imports its own copy."""

    def __init__(self, code: Path, data: Path) -> None:
        self._command = [sys.executable, "-P", "-c", _PREDICT, str(code), str(data)]

    def predict(self, model_input: Any, params: object = None) -> Any:
        path = {"PYTHONPATH": os.pathsep.join(sys.path)}  # a user's own member may import from anywhere on it
        answer = subprocess.run(
            self._command, env=os.environ | path, input=pickle.dumps(model_input), stdout=subprocess.PIPE, check=True
        )
        if isinstance(result := pickle.loads(answer.stdout), Exception):
            raise result
        return result


def leave_path(path: str) -> Path:
    """MLflow puts a model's folder of code first on the path, where workers would find it. Returns that folder."""
    code = Path(path).resolve().parents[1] / "code"
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != code]
    return code


def _load_pyfunc(path: str) -> Any:
    """MLflow calls this by name."""
    leave_path(path)
    found = importlib.util.find_spec("epiflow")
    with zipfile.ZipFile(Path(path, SOURCE)) as source:
        if not (found and found.origin and _holds(Path(found.origin).parents[1], source)):
            source.extractall(code := tempfile.mkdtemp(prefix="epiflow-"))
            atexit.register(shutil.rmtree, code, ignore_errors=True)
            if found:
                return InOwnCode(Path(code), Path(path, PICKLE))
            sys.path.append(code)
    with gzip.open(Path(path, PICKLE)) as file:
        return pickle.load(file)


def _holds(folder: Path, source: zipfile.ZipFile) -> bool:
    files = {name: folder / name for name in source.namelist()}
    return all(file.is_file() and file.read_bytes() == source.read(name) for name, file in files.items())
