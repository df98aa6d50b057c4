"""Christakis et al. (2021): a network for test positivity in four countries. See docs/study-positivity.md."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from epiflow.models.ensembles import Past, over_origins
from epiflow.models.registry import DEFAULT_MEMBERS
from epiflow.outputs.pages import Panels, Section, figure
from epiflow.studies.positivity import paper_form
from epiflow.studies.protocol import Evidence, Inputs, Study, Trial, Works, beside_published, built_in, days, tabulate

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
        [built_in("naive"), *(built_in(name, covariates=_HONEST) for name in DEFAULT_MEMBERS)],
        AUTUMN + SPRING,
        members=DEFAULT_MEMBERS,
    ),
}


def _works(inputs: Inputs) -> Works:
    tables = {country: paper_form.country_table(inputs.truth, inputs.signals, country) for country in COUNTRIES}
    last, works = CHRISTMAS[-1], {}
    for country, table in tables.items():
        works["validation", country] = partial(paper_form.validation_errors, table, last)
        works["christmas", country] = partial(paper_form.forecasts, table, last, CHRISTMAS)
        works["true-rt", country] = partial(paper_form.forecasts, table, last, [last], true_rt=True)
    return works | {("spring", "GRC"): partial(paper_form.forecasts, tables["GRC"], SPRING[2], SPRING)}


def _paths(evidence: Evidence, country: str, origins: list[date]) -> dict[str, np.ndarray]:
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


def _with_three_origins(paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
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
        ahead = {name: errors[:-1, 0] for name, errors in _errors(_paths(evidence, country, AUTUMN)).items()}
        for name, errors in ({"paper": 100 * evidence.worked["validation", country]} | ahead).items():
            yield from ((f"table-1-{what}", name, country, getattr(np, f"nan{what}")(errors)) for what in _TABLE_1)
        paths = _paths(evidence, country, CHRISTMAS)
        single = _errors(
            {"paper, true R_t": evidence.worked["true-rt", country]} | {name: path[-1:] for name, path in paths.items()}
        )
        yield from (("table-2", name, country, np.nanmean(errors)) for name, errors in single.items())
        for name, errors in _errors(
            _with_three_origins(paths)
        ).items():  # as in the paper, one origin keeps its 21 days
            yield "table-3", name, country, np.nanmean(single.get(name, errors))
    for name, errors in _errors(_with_three_origins(_paths(evidence, "GRC", SPRING))).items():
        means = np.nanmean(errors, axis=1)
        yield "table-4", name, "mean", means.mean()
        yield from (("table-4", name, f"under_{limit}", (means < limit).sum()) for limit in (10, 15, 20, 25))


def _sections(results: pd.DataFrame, evidence: Evidence) -> list[Section]:
    def plot(country: str, origins: list[date], shown: list[int]) -> object:
        paths, truth = _with_three_origins(_paths(evidence, country, origins)), evidence.inputs.truth[country]
        span = truth[
            pd.Timestamp(origins[0]) - pd.Timedelta(weeks=2) : pd.Timestamp(origins[-1]) + pd.Timedelta(weeks=3)
        ]
        made = figure("", f"Positivity in {country}", 300).update_yaxes(tickformat=".0%", rangemode="tozero")
        for name in ("paper, three origins", "net-growth", "ensemble"):
            dates = [day for at in shown for day in pd.date_range(origins[at + 2], periods=COMMON_DAYS + 2)[1:]]
            made.add_scatter(
                x=dates,
                y=np.pad(paths[name][shown], ((0, 0), (0, 1)), constant_values=np.nan).ravel(),
                name=name,
                mode="lines",
            )
        return made.add_scatter(x=span.index, y=span, name="observed", line={"color": "#222", "width": 1})

    forms = (
        "Errors are relative, in percent, with published figures in brackets. Rows named paper follow its protocol, "
        "which leaks. All others see only the past: net-values is the same network, refitted weekly, and net-growth "
        "is epiflow's positivity-net. Their inputs lack spikes, but for naive, the last published value. "
        "For them, Table 1 is one day ahead from each day of the last third."
    )
    table_1 = beside_published(results, "table-1.*", "experiment+model")
    table_1 = table_1.assign(Experiment=table_1["Experiment"].str.removeprefix("table-1-")).rename(
        columns={"Experiment": "Error"}
    )
    christmas = Panels([plot(country, CHRISTMAS, [0]) for country in COUNTRIES])
    return [
        Section("Table 1: one day ahead", [forms, table_1.sort_values("Error", kind="stable")]),
        Section("Table 2: 21 days from 20 December 2020", [beside_published(results, "table-2")]),
        Section("Table 3: one origin or three", [beside_published(results, "table-3"), christmas]),
        Section(
            "Table 4: Greece's third wave",
            [
                "The mean error over 19 days, and how many of the 41 origins stay under each limit.",
                beside_published(results, "table-4"),
                plot("GRC", SPRING, [0, 20, 40]),
            ],
        ),
    ]


STUDY = Study(
    title="Test positivity in Austria, Belgium, Greece and Portugal",
    lead=(
        "A reproduction of Christakis et al. (2021) with epiflow's models, in the paper's form and without its leaks. "
        "All see final data. Data: Our World in Data, OxCGRT and ECA&D."
    ),
    project_file=Path(__file__).with_name("positivity.toml"),
    trials=TRIALS,
    works=_works,
    results=lambda evidence: tabulate(_rows(evidence), _PUBLISHED),
    sections=_sections,
)
