"""Sagastabeitia et al. (2024): stacking for seroprevalence in US states. See docs/study-seroprevalence.md."""

from epiflow.studies.protocol import Study
from epiflow.studies.seroprevalence.claims import CAUSES, PUBLISHED, claims
from epiflow.studies.seroprevalence.experiments import TESTING
from epiflow.studies.seroprevalence.report import sections
from epiflow.studies.seroprevalence.scores import BASELINE, CHOSEN, computations, rows_of

STUDY = Study(
    title="Stacking for SARS-CoV-2 seroprevalence in US states",
    lead=(
        "A reproduction of Sagastabeitia et al. (2024) with epiflow's stackers. Its surveys and wastewater signals "
        "are not public, so cases and deaths per head stand in. Published figures are in brackets, and random stackers "
        "are averaged over seeds. Data: CDC, The New York Times and the US Census Bureau."
    ),
    computations=computations,
    rows=rows_of,
    published=PUBLISHED,
    causes=CAUSES,
    claims=claims,
    rolling=(
        "MARE on the last four rounds",
        {
            "The paper's line, for each state": ("last-rounds-state-top-10", "linear/non-cumulative", "mare"),
            "The previous round": (TESTING, BASELINE, "mare"),
            "The variant chosen on earlier rounds": (TESTING, CHOSEN, "mare"),
            "The default of epiflow estimate": (TESTING, "linear-pruned/two-rounds", "mare"),
        },
    ),
    sections=sections,
    seeds=2,
)
