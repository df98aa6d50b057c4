"""Growth curves fitted in batches, beside SciPy's fmin: python benchmarks/curves.py CASES.csv"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import fmin

from epiflow.models.members.curves import (
    Bertalanffy,
    Gompertz,
    Logistic,
    Richards,
    curve,
    fit_curves,
    three_point_start,
)


def curves(cases: Path) -> None:
    """A batch is what a backfill solves at once: one region's 134 windows. fmin gets every 20th."""
    rows = pd.read_csv(cases, keep_default_na=False)
    counts = rows.pivot(index="fecha", columns="ccaa_iso", values="num_casos").cumsum()[:"2021-12-17"].to_numpy(float)
    batches = np.lib.stride_tricks.sliding_window_view(counts, 30, axis=0)[-134:].transpose(1, 0, 2)
    batches, t, costs = batches / batches[..., -1:], np.arange(-29.0, 1), []
    for model in (Gompertz, Logistic, Bertalanffy, Richards):
        free, began = 4 if model is Richards else 3, time.perf_counter()
        starts = [three_point_start(p, model.power) for p in batches]
        if model is Richards:
            starts, began = [fit_curves(*each) for each in zip(batches, starts, strict=True)], time.perf_counter()
        fits = np.concatenate([fit_curves(p, start, free == 4) for p, start in zip(batches, starts, strict=True)])
        ours = (time.perf_counter() - began) / len(fits)

        def error(x: np.ndarray, start: np.ndarray, window: np.ndarray) -> float:
            if len(x) == 4 and not -1e3 <= x[3] <= -1e-4:
                return 1e9
            return min(((curve(np.r_[x, start[len(x) :]][None], t) - window) ** 2).sum(), 1e9)

        sample, began = (
            list(zip(np.concatenate(starts), np.concatenate(batches), strict=True))[::20],
            time.perf_counter(),
        )
        found = [fmin(error, each[0][:free], args=each, disp=False) for each in sample]
        costs.append((ours, theirs := (time.perf_counter() - began) / len(sample)))
        ratios = [
            error(a[:free], *each) / error(b, *each) for a, b, each in zip(fits[::20], found, sample, strict=True)
        ]
        print(
            f"{model.__name__}: {theirs / ours:.0f} times fmin ({theirs * 1e3:.1f} ms a fit); "
            f"squared error at worst {max(ratios):.6f} times its"
        )
    print(f"All curves: {sum(each[1] for each in costs) / sum(each[0] for each in costs):.0f} times fmin")


if __name__ == "__main__":
    curves(Path(sys.argv[1]))
