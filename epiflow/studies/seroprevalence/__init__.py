"""Sagastabeitia et al. (2024): stacking for seroprevalence in US states. See docs/study-seroprevalence.md."""

from pathlib import Path

from epiflow.studies.protocol import Study
from epiflow.studies.seroprevalence.report import sections
from epiflow.studies.seroprevalence.scores import results, works

STUDY = Study(
    title="Stacking for SARS-CoV-2 seroprevalence in US states",
    lead=(
        "A reproduction of Sagastabeitia et al. (2024) with epiflow's stackers. Its surveys and wastewater signals "
        "are not public, so cases and deaths per head stand in. Published figures are in brackets, and random stackers "
        "are averaged over seeds. Data: CDC, The New York Times and the US Census Bureau."
    ),
    project_file=Path(__file__).with_name("seroprevalence.toml"),
    works=works,
    results=results,
    sections=sections,
    seeds=2,
)
