"""CHAP's own evaluation of examples/chap and of CHAP's baselines: python benchmarks/chap.py --data DATA --chap CHAP

CHAP is the `chap` command of an environment of its own, with Python 3.13 and `pip install chap-core==2.5.1`.
`epiflow` must be on the path.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from chap_data import simulated_weeks, vietnam

MODELS = {
    "epiflow": str(Path(__file__).resolve().parents[1] / "examples/chap"),
    **{name: f"builtin:{name}" for name in ("persistence", "seasonal_median", "global_median")},
}
METRICS = ["crps", "crps_log1p", "mae", "coverage_25_75", "coverage_10_90"]


def evaluate(chap: Path, table: pd.DataFrame, periods: int, splits: int) -> pd.DataFrame:
    """The splits cover the table's end without overlap. Every model is trained anew for each."""
    backtest = {"n-periods": periods, "stride": periods, "n-splits": splits, "n-retrain": splits}
    options = [f"--backtest-params.{name}={value}" for name, value in backtest.items()]
    with tempfile.TemporaryDirectory() as folder:

        def run(*words: str) -> None:
            done = subprocess.run([chap, *words], cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(done.stdout + done.stderr)

        table.to_csv(Path(folder, "data.csv"), index=False)
        for name, model in MODELS.items():
            run("eval", f"--model-name={model}", "--dataset-csv=data.csv", f"--output-file={name}.nc", *options)
        files = [f"--input-files={name}.nc" for name in MODELS]
        run("export-metrics", *files, *(f"--metric-ids={name}" for name in METRICS), "--output-file=scores.csv")
        return pd.read_csv(Path(folder, "scores.csv"), index_col="filename")[METRICS].round(3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--chap", type=lambda text: Path(text).absolute(), required=True)
    given = parser.parse_args()
    print("Vietnam", evaluate(given.chap, vietnam(given.data), periods=3, splits=12), sep="\n", flush=True)
    print("Simulated weeks", evaluate(given.chap, simulated_weeks(seed=1), periods=8, splits=13), sep="\n")
