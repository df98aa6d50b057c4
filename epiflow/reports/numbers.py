"""How a table's cell is written, on the terminal and on a page."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

CHANCE = "chance"  # a format. The quantiles end at 1% and 99%.
CHANGE = "{:+.0%}"
DRAWN = [0.025, 0.25, 0.5, 0.75, 0.975]  # the levels of a chart: the median, and the 50% and 95% intervals


def format_cell(value: object, format: str | None = None) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float) and format == CHANCE:
        return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"
    if isinstance(value, float):
        size = abs(value)
        if not format and 0 < size < 0.01:
            return np.format_float_positional(value, 3, fractional=False, trim="-")
        usual = "{:,.0f}" if size >= 100 else "{:.1f}" if size >= 10 else "{:.3f}" if size else "0"
        return re.sub(r"^[-+](?=0(\.0)?%$)", "", (format or usual).format(value))
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def compact(values: Iterable[float]) -> list[float | None]:
    """For JSON: three digits or the whole number, which keeps a page small."""
    return list(map(_rounded, np.asarray(values, float).tolist()))


def _rounded(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return round(value) if abs(value) >= 100 or value % 1 == 0 else float(f"{value:.3g}")


def largest(fans: pd.DataFrame, most: int) -> list[str]:
    """The regions with the highest medians. `fans` has the column region, and one for each `DRAWN` level."""
    return fans.groupby("region")[0.5].mean().nlargest(most).index.tolist()
