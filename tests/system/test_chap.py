"""The commands of examples/chap/MLproject, each in a process of its own, as CHAP runs them."""

import subprocess
import sys

import pandas as pd

from tests.chap import command, simulated, write_files

WITHOUT_SERVERS = "import sys; sys.modules.update(prefect=None, mlflow=None); import epiflow.cli; epiflow.cli.main()"


def call(entry_point, folder):
    program, *words = command(entry_point)
    assert program == "epiflow"
    return subprocess.run([sys.executable, "-c", WITHOUT_SERVERS, *words], cwd=folder, capture_output=True, text=True)


def test_the_entry_points_need_neither_prefect_nor_mlflow_and_a_mistake_gets_one_message(tmp_path):
    write_files(tmp_path, *simulated({"north": 50, "south": 80}))
    untrained = call("predict", tmp_path)
    assert (untrained.returncode, untrained.stderr) == (
        2,
        "model is no model file. Make it with `epiflow chap train`.\n",
    )
    for entry_point in ("train", "predict"):
        done = call(entry_point, tmp_path)
        assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "out.csv").shape == (4, 202)
