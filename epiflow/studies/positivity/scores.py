"""What the study runs, and its figures. The rows of each table are scored on the same days."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from epiflow.models.ensembles.combinations import PastForecasts, over_origins
from epiflow.studies.positivity import paper_form
from epiflow.studies.positivity.paper_form import PAPER, Form
from epiflow.studies.protocol import Computations, Evidence, Inputs, Row, Trial, built_in, days, default_trial

COUNTRIES = ["AUT", "BEL", "GRC", "PRT"]
CHRISTMAS = days("2020-12-18", "2020-12-20")
YEAR = days("2020-05-06", "2020-12-20")  # from when each country has the four weeks that a leak-free network needs
SPRING = days("2021-02-26", "2021-04-09")  # two days for the three-origin ensemble, then the paper's 41
COMMON_DAYS = 19
LEAK_FREE = ("net-values", "net-growth", "naive", "ensemble")

WITHOUT_SPIKE = "paper, no spike"
CHOICES = {
    "paper": PAPER,
    "3 units": Form(hidden=3),
    "12 units": Form(hidden=12),
    **{f"one network, seed {seed}": Form(networks=1, seed=seed) for seed in range(5)},
}


def _nets(countries: list[str], **settings: object) -> Trial:
    specs = [
        built_in("positivity-net", f"net-{form}", growth=form == "growth", incidence="cases", **settings)
        for form in ("values", "growth")
    ]
    return Trial(specs, YEAR + SPRING, countries)


_KNOWN_AT_THE_TIME = ["cases", "stringency", "temperature", "tests"]
TRIALS = {
    "temperature": _nets(COUNTRIES[:1], covariates=["stringency", "temperature"]),
    "season": _nets(COUNTRIES[1:], covariates=["stringency"], season=True),
    "default": default_trial(YEAR + SPRING, _KNOWN_AT_THE_TIME),
}


def computations(inputs: Inputs) -> Computations:
    last = CHRISTMAS[-1]
    made: dict[tuple[str, ...], partial] = {}
    for country in COUNTRIES:
        table = paper_form.country_table(inputs.signals, country)
        made["validation", country] = partial(paper_form.validation, table, last)
        made["true-rt", country] = partial(paper_form.forecasts, table, last, [last], true_rt=True)
        for name, form in CHOICES.items():
            made["christmas", country, name] = partial(paper_form.forecasts, table, last, CHRISTMAS, form)
    for label, spike in (("spring", True), ("spring, no spike", False)):
        table = paper_form.country_table(inputs.signals, "GRC", spike)
        for name, form in CHOICES.items():
            made[label, "GRC", name] = partial(paper_form.forecasts, table, SPRING[2], SPRING, form)
    return made


def points_of(evidence: Evidence, country: str, origins: list[date], choice: str = "paper") -> dict[str, np.ndarray]:
    """(origins, horizon) by method, and under "truth". `choice` is the paper's form."""
    points: dict[str, np.ndarray] = {}
    for trial in evidence.trials.values():
        if country in trial.regions:
            at = [trial.origins.index(origin) for origin in origins], slice(None), trial.regions.index(country)
            points |= {name: own[at].clip(0, 1) for name, own in trial.points.items() if name in LEAK_FREE}
            points["truth"] = trial.truth[at]
    last = evidence.inputs.truth[country].ffill()[pd.DatetimeIndex(origins)].to_numpy()
    points |= {"naive, no spikes": points["naive"], "naive": np.broadcast_to(last[:, None], points["truth"].shape)}
    keys = {"paper": "christmas"} if origins == CHRISTMAS else {"paper": "spring", WITHOUT_SPIKE: "spring, no spike"}
    papers = {name: evidence.computed[key, country, choice][0] for name, key in keys.items() if origins != YEAR}
    return papers | points


def with_three_origins(points: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The forecasts and their three-origin ensembles, on the days that three origins share.

    The first two origins have no such ensemble, and are left out.
    """
    made = {}
    for name, own in points.items():
        made[name] = own[2:, :COMMON_DAYS]
        if name not in ("truth", "naive", "naive, no spikes"):
            latest_first = own[None, ::-1, :, None]
            combined = over_origins(latest_first, PastForecasts(latest_first[:, :0], np.empty(0)))
            made[f"{name}, three origins"] = combined[::-1][2:, :COMMON_DAYS, 0]
    return made


def _errors(points: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each method's relative errors in percent, where every method has a forecast and the truth is known."""
    shared = ~np.isnan(np.array(list(points.values()))).any(axis=0) & (points["truth"] > 0)
    truth = np.where(shared, points["truth"], np.nan)
    return {name: 100 * abs(own / truth - 1) for name, own in points.items() if name != "truth"}


def _day_ahead(evidence: Evidence, country: str) -> dict[str, np.ndarray]:
    held, made = evidence.computed["validation", country]
    paper = pd.Series(made, held - np.timedelta64(1, "D")).reindex(pd.DatetimeIndex(YEAR)).to_numpy()
    return _errors({"paper": paper} | {name: own[:, 0] for name, own in points_of(evidence, country, YEAR).items()})


def _three_origins(
    evidence: Evidence, country: str, origins: list[date], choice: str = "paper"
) -> dict[str, np.ndarray]:
    """Each origin's mean error."""
    errors = _errors(with_three_origins(points_of(evidence, country, origins, choice)))
    return {name: np.nanmean(own, axis=1) for name, own in errors.items()}


def rows_of(evidence: Evidence) -> Iterator[Row]:
    for country in COUNTRIES:
        for name, errors in _day_ahead(evidence, country).items():
            for what in ("max", "min", "mean", "median"):
                yield f"table-1-{what}", name, country, getattr(np, f"nan{what}")(errors)
        points = {"paper, true R_t": evidence.computed["true-rt", country][0]} | points_of(evidence, country, CHRISTMAS)
        for name, errors in _errors({name: own[-1] for name, own in points.items()}).items():
            yield "table-2", name, country, np.nanmean(errors)
        for name, errors in _three_origins(evidence, country, CHRISTMAS).items():
            yield "table-3", name, country, errors.mean()
        for choice in CHOICES:
            christmas = _three_origins(evidence, country, CHRISTMAS, choice)
            yield "choices", choice, country, christmas["paper, three origins"].mean()
    for name, errors in _three_origins(evidence, "GRC", SPRING).items():
        yield "table-4", name, "mean", errors.mean()
        yield from (("table-4", name, f"under_{limit}", (errors < limit).sum()) for limit in (10, 15, 20, 25))
    for choice in CHOICES:
        spring = _three_origins(evidence, "GRC", SPRING, choice)
        for label, name in (("spring", "paper"), ("spring, no spike", WITHOUT_SPIKE)):
            yield "choices", choice, label, spring[f"{name}, three origins"].mean()
