"""The hubs' own forecasts and final data, and how ours compare."""

from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.evaluation.quantiles import covered, wis_parts

KEY = ["origin_date", "location", "target_end_date"]
RESAMPLES, BLOCK = 2000, 4  # origins are drawn in runs, since neighbours forecast the same weeks


def flusight(data: Path) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """The hub's own forecasts for states and territories, and the final truth."""
    folder, models = data / "hubs/flusight", {}
    for name in ("baseline", "ensemble"):
        rows = pd.read_csv(folder / f"FluSight-{name}_2023-24.csv.gz", dtype={"location": str})
        due = pd.to_datetime(rows["reference_date"]) - pd.Timedelta(days=3)
        models[name] = rows.assign(origin_date=due).query("horizon >= 0 and location != 'US'")
    truth = pd.read_csv(folder / "target-data/target-hospital-admissions.csv", dtype={"location": str})
    return models, truth.set_index(["location", pd.to_datetime(truth["date"])])["value"]


def euro_hub(data: Path) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    folder, models = data / "hubs/euro", {}
    for name in ("baseline", "ensemble"):
        rows = pd.concat(pd.read_csv(file) for file in sorted(folder.glob(f"EuroCOVIDhub-{name}/*.csv")))
        models[name] = rows.dropna(subset="quantile").rename(
            columns={"forecast_date": "origin_date", "quantile": "output_type_id"}
        )
    days = pd.read_csv(folder / "truth_JHU-Incident Cases_ES.csv", parse_dates=["date"])
    return models, days.groupby(["location", pd.Grouper(key="date", freq="W-SAT")])["value"].sum()


def league_season(folder: Path, nowcasts: bool = False) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """Of the weeks that had not ended by the origin, or with `nowcasts` of those that had."""
    models = {
        name: pd.read_parquet(folder / f"{name}.parquet")
        .rename(columns={"level": "output_type_id"})
        .query("target_end_date <= origin_date" if nowcasts else "target_end_date > origin_date")
        for name in ("baseline", "ensemble")
    }
    return models, pd.read_parquet(folder / "final.parquet").set_index(["region", "date"])["value"]


def beside_hub(ours: pd.DataFrame, hub: dict[str, pd.DataFrame], truth: pd.Series) -> pd.DataFrame:
    """Scores of each forecast that epiflow and the hub's baseline and ensemble all made."""
    tables = {}
    for name, rows in {"epiflow": ours, **hub}.items():
        dates = {column: pd.to_datetime(rows[column]).dt.as_unit("us") for column in KEY if column.endswith("date")}
        rows = rows.assign(**dates, level=rows["output_type_id"].astype(float).round(3))
        tables[name] = rows.pivot(index=KEY, columns="level", values="value")
    common = pd.concat(tables, axis=1, join="inner")
    common = common[common.index.droplevel("origin_date").isin(truth.dropna().index)]
    actual = truth.reindex(common.index.droplevel("origin_date")).to_numpy(float)
    scores = {f"coverage_{share:.0%}": covered(common["epiflow"].to_numpy(), actual, share) for share in (0.5, 0.95)}
    for name in tables:
        scores[name] = wis_parts(common[name], actual)["wis"]
        scores[f"log_{name}"] = wis_parts(np.log1p(common[name].clip(0)), np.log1p(actual.clip(0)))["wis"]
    return pd.DataFrame(scores, common.index)


def resampled_ratios(scores: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Our WIS over the hub's ensemble's, under a circular block bootstrap of the origins."""
    sums = scores.groupby("origin_date")[["epiflow", "ensemble"]].sum().to_numpy()
    starts = rng.integers(len(sums), size=(RESAMPLES, max(len(sums) // BLOCK, 1), 1))
    ours, theirs = sums[(starts + np.arange(BLOCK)) % len(sums)].sum(axis=(1, 2)).T
    return ours / theirs


def standings(seasons: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per season, with a 90% interval of its ratio. `all` has geometric means."""
    rng = np.random.default_rng(0)
    means = pd.DataFrame({name: scores.mean() for name, scores in seasons.items()}).T
    table = pd.DataFrame(
        {
            "relative_wis": means["epiflow"] / means["baseline"],
            "hub_relative_wis": means["ensemble"] / means["baseline"],
            "ratio": means["epiflow"] / means["ensemble"],
            "log_ratio": means["log_epiflow"] / means["log_ensemble"],
        }
    ).join(means.filter(like="coverage"))
    ratios = pd.DataFrame({name: resampled_ratios(scores, rng) for name, scores in seasons.items()})
    if len(seasons) > 1:
        table.loc["all"], ratios["all"] = np.exp(np.log(table).mean()), np.exp(np.log(ratios).mean(axis=1))
    return table.assign(ratio_from=ratios.quantile(0.05), ratio_to=ratios.quantile(0.95))
