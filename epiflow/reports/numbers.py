"""How a table's cell is written, on the terminal and on a page."""

import pandas as pd

CHANCE = "chance"  # a format. The quantiles end at 1% and 99%.


def format_cell(value: object, format: str | None = None) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float) and format == CHANCE:
        return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"
    if isinstance(value, float):
        size = abs(value)
        usual = "{:,.0f}" if size >= 100 else "{:.1f}" if size >= 10 else "{:.3f}" if size >= 1e-3 else "{:.1g}"
        return (format or usual).format(value)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:,}" if isinstance(value, int) else str(value)
