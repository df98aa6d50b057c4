"""What the study runs, and its figures beside the published ones."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.models.ensembles.combinations import Past, over_origins
from epiflow.models.registry import POOLED
from epiflow.studies.positivity import paper_form
from epiflow.studies.protocol import Evidence, Inputs, Trial, Works, built_in, days, tabulate

COUNTRIES = ["AUT", "BEL", "GRC", "PRT"]
CHRISTMAS = days("2020-12-18", "2020-12-20")
AUTUMN = days("2020-09-21", "2020-12-20")  # the last third of the paper's training days
SPRING = days("2021-02-26", "2021-04-09")  # two days for the three-origin ensemble, then the paper's 41
COMMON_DAYS = 19
LEAK_FREE = ("net-values", "net-growth", "naive", "ensemble")

_TABLE_1 = {
    "max": [56, 75.9, 90.84, 46.23],
    "min": [0.75, 0.04, 0.01, 0.1],
    "mean": [18.3, 10.88, 9.45, 6.51],
    "median": [17.14, 5.69, 2.8, 4.44],
}
_FIXED = [20.39, 30.58, 22.48, 46.70]
_BY_COUNTRY = {
    **{(f"table-1-{name}", "paper"): values for name, values in _TABLE_1.items()},
    ("table-2", "paper, true R_t"): [30.20, 16.55, 22.38, 49.43],
    ("table-2", "paper"): _FIXED,
    ("table-3", "paper"): _FIXED,
    ("table-3", "paper, three origins"): [20.09, 27.72, 22.12, 41.65],
}
_PUBLISHED = {
    (*key, country): value
    for key, values in _BY_COUNTRY.items()
    for country, value in zip(COUNTRIES, values, strict=True)
}
_PUBLISHED |= {
    ("table-4", "paper, three origins", f"under_{limit}"): count
    for limit, count in {10: 0, 15: 21, 20: 33, 25: 41}.items()
}


def _nets(countries: list[str], **settings: object) -> Trial:
    specs = [
        built_in("positivity-net", f"net-{form}", growth=form == "growth", incidence="cases", **settings)
        for form in ("values", "growth")
    ]
    return Trial(specs, AUTUMN + SPRING, countries)


_HONEST = ["cases", "stringency", "temperature", "tests"]
TRIALS = {
    "temperature": _nets(COUNTRIES[:1], covariates=["stringency", "temperature"]),
    "season": _nets(COUNTRIES[1:], covariates=["stringency"], season=True),
    "default": Trial(
        [built_in("naive"), *(built_in(name, covariates=_HONEST) for name in POOLED)],
        AUTUMN + SPRING,
        members=POOLED,
    ),
}


def works(inputs: Inputs) -> Works:
    tables = {country: paper_form.country_table(inputs.truth, inputs.signals, country) for country in COUNTRIES}
    last, made = CHRISTMAS[-1], {}
    for country, table in tables.items():
        made["validation", country] = partial(paper_form.validation_errors, table, last)
        made["christmas", country] = partial(paper_form.forecasts, table, last, CHRISTMAS)
        made["true-rt", country] = partial(paper_form.forecasts, table, last, [last], true_rt=True)
    return made | {("spring", "GRC"): partial(paper_form.forecasts, tables["GRC"], SPRING[2], SPRING)}


def paths_of(evidence: Evidence, country: str, origins: list[date]) -> dict[str, np.ndarray]:
    """(origins, horizon) by method, and under "truth"."""
    paths: dict[str, np.ndarray] = {}
    for trial in evidence.trials.values():
        if country in trial.regions:
            at = [trial.origins.index(origin) for origin in origins], slice(None), trial.regions.index(country)
            paths |= {name: path[at].clip(0, 1) for name, path in trial.paths.items() if name in LEAK_FREE} | {
                "truth": trial.truth[at]
            }
    last = evidence.inputs.truth[country].ffill()[pd.DatetimeIndex(origins)].to_numpy()
    paths |= {"naive, no spikes": paths["naive"], "naive": np.broadcast_to(last[:, None], paths["truth"].shape)}
    key = ("christmas" if origins == CHRISTMAS else "spring" if origins == SPRING else "", country)
    return ({"paper": evidence.worked[key]} if key in evidence.worked else {}) | paths


def with_three_origins(paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """On the days that three origins share, without the first two origins."""
    made = {}
    for name, path in paths.items():
        made[name] = path[2:, :COMMON_DAYS]
        if name not in ("truth", "naive", "naive, no spikes"):
            latest_first = path[None, ::-1, :, None]
            combined = over_origins(latest_first, Past(latest_first[:, :0], np.empty(0)))
            made[f"{name}, three origins"] = combined[::-1][2:, :COMMON_DAYS, 0]
    return made


def _errors(paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: 100 * abs(path / paths["truth"] - 1) for name, path in paths.items() if name != "truth"}


def _rows(evidence: Evidence) -> Iterator[tuple[str, str, str, float]]:
    for country in COUNTRIES:
        ahead = {name: errors[:-1, 0] for name, errors in _errors(paths_of(evidence, country, AUTUMN)).items()}
        for name, errors in ({"paper": 100 * evidence.worked["validation", country]} | ahead).items():
            yield from ((f"table-1-{what}", name, country, getattr(np, f"nan{what}")(errors)) for what in _TABLE_1)
        paths = paths_of(evidence, country, CHRISTMAS)
        single = _errors(
            {"paper, true R_t": evidence.worked["true-rt", country]} | {name: path[-1:] for name, path in paths.items()}
        )
        yield from (("table-2", name, country, np.nanmean(errors)) for name, errors in single.items())
        for name, errors in _errors(with_three_origins(paths)).items():  # as in the paper, one origin keeps its 21 days
            yield "table-3", name, country, np.nanmean(single.get(name, errors))
    for name, errors in _errors(with_three_origins(paths_of(evidence, "GRC", SPRING))).items():
        means = np.nanmean(errors, axis=1)
        yield "table-4", name, "mean", means.mean()
        yield from (("table-4", name, f"under_{limit}", (means < limit).sum()) for limit in (10, 15, 20, 25))


def results(evidence: Evidence) -> pd.DataFrame:
    return tabulate(_rows(evidence), _PUBLISHED)
