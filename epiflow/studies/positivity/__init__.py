"""Christakis et al. (2021): a network for test positivity in four countries. See docs/study-positivity.md."""

from epiflow.studies.positivity.claims import CAUSES, PUBLISHED, claims
from epiflow.studies.positivity.report import sections
from epiflow.studies.positivity.scores import TRIALS, computations, rows_of
from epiflow.studies.protocol import Study

STUDY = Study(
    title="Test positivity in Austria, Belgium, Greece and Portugal",
    lead=(
        "A reproduction of Christakis et al. (2021) with epiflow's models, in the paper's form and without its leaks. "
        "All see final data. Data: Our World in Data, OxCGRT and ECA&D."
    ),
    trials=TRIALS,
    computations=computations,
    rows=rows_of,
    published=PUBLISHED,
    causes=CAUSES,
    claims=claims,
    rolling=(
        "Greece's third wave: error in percent",
        {
            "The paper's network, without its leaks": ("table-4", "net-values, three origins", "mean"),
            "positivity-net, epiflow's variant": ("table-4", "net-growth", "mean"),
            "The last value": ("table-4", "naive", "mean"),
            "epiflow's default": ("table-4", "ensemble", "mean"),
        },
    ),
    sections=sections,
)
