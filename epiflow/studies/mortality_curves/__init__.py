"""Torres-Signes et al. (2021): spatial curves of mortality in Spain. See docs/study-mortality-curves.md."""

from epiflow.studies.mortality_curves.claims import claims
from epiflow.studies.mortality_curves.published import CAUSES, PUBLISHED
from epiflow.studies.mortality_curves.report import sections
from epiflow.studies.mortality_curves.scores import TRIALS, computations, rows_of
from epiflow.studies.protocol import Study

STUDY = Study(
    title="Spatial curves of COVID-19 mortality in Spain",
    lead=(
        "A reproduction of Torres-Signes et al. (2021) with epiflow's models: deaths in 17 communities, 8 March to "
        "13 May 2020, as ISCIII published them in May 2020."
    ),
    trials=TRIALS,
    computations=computations,
    rows=rows_of,
    published=PUBLISHED,
    causes=CAUSES,
    claims=claims,
    rolling=(
        "MAE, deaths a day",
        {
            "The paper's harmonics": ("rolling", "harmonic-periodic", "mae"),
            "harmonic-spatial, epiflow's variant": ("rolling", "harmonic-classical", "mae"),
            "The last value": ("rolling", "naive", "mae"),
            "epiflow's default": ("rolling", "ensemble", "mae"),
        },
    ),
    sections=sections,
    seeds=3,
)
