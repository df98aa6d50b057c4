"""Heredia Cacha et al. (2022): growth curves and learners for Spain's cases. See docs/study-spain-ensemble.md."""

from pathlib import Path

from epiflow.studies.protocol import Study
from epiflow.studies.spain_ensemble.report import sections
from epiflow.studies.spain_ensemble.scores import results
from epiflow.studies.spain_ensemble.trials import EXPLAIN, TRIALS

STUDY = Study(
    title="Growth curves and learners for COVID-19 in Spain",
    lead=(
        "A reproduction of Heredia Cacha et al. (2022) with epiflow's models: 14-day forecasts from each day of "
        "1 October to 17 December 2021. As in the paper, the models see final data, which is more complete than "
        "what was known on the day. Data: ISCIII, ECDC, INE and AEMET."
    ),
    project_file=Path(__file__).with_name("spain-ensemble.toml"),
    trials=TRIALS,
    explain=EXPLAIN,
    results=results,
    sections=sections,
)
