"""Simulated weekly admissions for three diseases, as tables and as a project."""

import numpy as np
import pandas as pd

from tests.helpers import as_rows

NAMES = ("flu", "covid", "rsv")
WEEKS = pd.date_range("2023-01-07", periods=40, freq="7D", unit="s")
LAST = WEEKS[-1].date()
COMBINED = """
[derived.all]
of = ["flu", "covid", "rsv"]
[derived.beds]
of = "all"
stay = { mean = 6, sd = 5 }
"""


def admissions(name, weeks=WEEKS):
    """Dates by regions."""
    place = NAMES.index(name)
    wave = np.exp(np.sin(np.arange(len(weeks)) / 6 + place))
    counts = np.random.default_rng(place).poisson(np.outer(wave, [300, 100]) / (place + 1))
    return pd.DataFrame(counts, weeks, ["north", "south"])


def long_table(weeks=WEEKS):
    rows = [as_rows(admissions(name, weeks)).assign(disease=name) for name in NAMES]
    return pd.concat(rows, ignore_index=True).set_axis(["date", "region", "value", "disease"], axis=1)


def wide_table():
    return long_table().pivot(index=["date", "region"], columns="disease", values="value").reset_index()


def write_file(folder, name, table):
    as_rows(table).to_csv(folder / f"{name}.csv", index=False)


def write_project(folder, targets=NAMES, top='members = ["damped-trend"]', tables="", signals=NAMES):
    """With a file for each signal that has none. `targets` is a list, or one target's name."""
    key = f'target = "{targets}"' if isinstance(targets, str) else f"targets = {list(targets)}"
    text = f'{key}\nfrequency = "weekly"\nhorizon = 2\ntotal = "ALL"\n{top}\n'
    for name in signals:
        text += f'[signals.{name}]\npath = "{name}.csv"\nregion = "place"\ndate = "day"\nvalue = "n"\n'
        if not (folder / f"{name}.csv").exists():
            write_file(folder, name, admissions(name))
    (folder / "test.toml").write_text(text + tables)
    return folder / "test.toml"
