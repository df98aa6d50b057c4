"""Cabras (2021): a BiLSTM and a Poisson-Gamma layer for Spain's incidence. See docs/study-incidence-bilstm.md."""

from pathlib import Path

from epiflow.studies.incidence_bilstm.report import sections
from epiflow.studies.incidence_bilstm.scores import TRIALS, results, works
from epiflow.studies.protocol import Study

STUDY = Study(
    title="A bidirectional LSTM for COVID-19 incidence in Spain",
    lead=(
        "A reproduction of Cabras (2021) with epiflow's models: 14-day incidence per 100,000 in 19 regions, a week "
        "ahead. The models see a later release than was known on the day. Data: ISCIII and INE."
    ),
    project_file=Path(__file__).with_name("incidence-bilstm.toml"),
    trials=TRIALS,
    works=works,
    results=results,
    sections=sections,
)
