"""Heredia Cacha et al. (2022): growth curves and learners for Spain's cases. See docs/study-spain-ensemble.md."""

from epiflow.studies.protocol import Study
from epiflow.studies.spain_ensemble.claims import claims
from epiflow.studies.spain_ensemble.published import CAUSES, PUBLISHED
from epiflow.studies.spain_ensemble.report import sections
from epiflow.studies.spain_ensemble.scores import rows_of
from epiflow.studies.spain_ensemble.trials import EXPLAIN, TRIALS

STUDY = Study(
    title="Growth curves and learners for COVID-19 in Spain",
    lead=(
        "A reproduction of Heredia Cacha et al. (2022) with epiflow's models: 14-day forecasts from each day of "
        "1 October to 17 December 2021. As in the paper, the models see final data, which is more complete than "
        "what was known on the day. Data: ISCIII, ECDC, INE and AEMET."
    ),
    trials=TRIALS,
    explain=EXPLAIN,
    rows=rows_of,
    published=PUBLISHED,
    causes=CAUSES,
    claims=claims,
    rolling=(
        "Spain's MAPE",
        {
            "The paper's eight models, weighted": ("rolling", "ensemble-wavg", "mape"),
            "The last value": ("scenario-4", "naive", "mape"),
            "epiflow's default": ("rolling-default-cases", "ensemble", "mape"),
        },
    ),
    sections=sections,
)
