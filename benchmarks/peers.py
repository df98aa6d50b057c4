# /// script
# dependencies = ["statsforecast==2.1.1", "mlforecast==1.1.0", "lightgbm"]
# ///
"""A peer on the `spain` benchmark's 78 origins: python peers.py autoets|mlforecast CASES.csv

The peers need pandas 2, so this runs in an environment of its own. speed.py times it.
"""

import sys

import numpy as np
import pandas as pd

WINDOWS = {"h": 14, "n_windows": 78, "step_size": 1}


def series(file: str, start: str) -> pd.DataFrame:
    rows = pd.read_csv(file, keep_default_na=False, parse_dates=["fecha"])
    table = rows.pivot(index="fecha", columns="ccaa_iso", values="num_casos")
    table = table.assign(ES=table.sum(axis=1)).drop(columns=["CE", "ML"])[start:"2021-12-31"]
    return np.log1p(table).rename_axis(index="ds", columns="unique_id").unstack().rename("y").reset_index()


def autoets(file: str) -> pd.DataFrame:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    forecaster = StatsForecast([AutoETS(season_length=7, alias="point")], freq="D", n_jobs=-1)
    return forecaster.cross_validation(df=series(file, "2021-01-01"), **WINDOWS)


def mlforecast(file: str) -> pd.DataFrame:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.target_transforms import Differences

    models = {"point": LGBMRegressor(verbosity=-1)}
    forecaster = MLForecast(models, freq="D", lags=range(1, 15), target_transforms=[Differences([7])])
    return forecaster.cross_validation(series(file, "2020-06-15"), refit=7, **WINDOWS)


if __name__ == "__main__":
    made = {"autoets": autoets, "mlforecast": mlforecast}[sys.argv[1]](sys.argv[2]).query("unique_id == 'ES'")
    print(f"{sys.argv[1]}: Spain's MAPE is {(np.expm1(made['point']) / np.expm1(made['y']) - 1).abs().mean():.3f}")
