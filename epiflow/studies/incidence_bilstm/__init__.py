"""Cabras (2021): a BiLSTM and a Poisson-Gamma layer for Spain's incidence. See docs/study-incidence-bilstm.md."""

from epiflow.studies.incidence_bilstm.claims import CAUSES, PUBLISHED, claims
from epiflow.studies.incidence_bilstm.report import sections
from epiflow.studies.incidence_bilstm.scores import TRIALS, computations, rows_of
from epiflow.studies.protocol import Study

STUDY = Study(
    title="A bidirectional LSTM for COVID-19 incidence in Spain",
    lead=(
        "A reproduction of Cabras (2021) with epiflow's models: 14-day incidence per 100,000 in 19 regions, a week "
        "ahead. The models see a later release than was known on the day. Data: ISCIII and INE."
    ),
    trials=TRIALS,
    computations=computations,
    rows=rows_of,
    published=PUBLISHED,
    causes=CAUSES,
    claims=claims,
    rolling=(
        "MAE per 100,000",
        {
            "The paper's network": ("rolling", "paper, rolling", "mae"),
            "bilstm, epiflow's variant": ("rolling", "bilstm", "mae"),
            "The same without its network": ("rolling", "regression-alone", "mae"),
            "The last value": ("rolling", "naive", "mae"),
            "epiflow's default": ("rolling", "ensemble", "mae"),
        },
    ),
    sections=sections,
    seeds=3,
)
