"""Torres-Signes et al. (2021): spatial curves of mortality in Spain. See docs/study-mortality-curves.md."""

from pathlib import Path

from epiflow.studies.mortality_curves.report import sections
from epiflow.studies.mortality_curves.scores import TRIALS, results, works
from epiflow.studies.protocol import Study

STUDY = Study(
    title="Spatial curves of COVID-19 mortality in Spain",
    lead=(
        "A reproduction of Torres-Signes et al. (2021) with epiflow's models: deaths in 17 communities, 8 March to "
        "13 May 2020, as ISCIII published them in May 2020."
    ),
    project_file=Path(__file__).with_name("mortality-curves.toml"),
    trials=TRIALS,
    works=works,
    results=results,
    sections=sections,
    seeds=3,
)
