"""Christakis et al. (2021): a network for test positivity in four countries. See docs/study-positivity.md."""

from pathlib import Path

from epiflow.studies.positivity.report import sections
from epiflow.studies.positivity.scores import TRIALS, results, works
from epiflow.studies.protocol import Study

STUDY = Study(
    title="Test positivity in Austria, Belgium, Greece and Portugal",
    lead=(
        "A reproduction of Christakis et al. (2021) with epiflow's models, in the paper's form and without its leaks. "
        "All see final data. Data: Our World in Data, OxCGRT and ECA&D."
    ),
    project_file=Path(__file__).with_name("positivity.toml"),
    trials=TRIALS,
    works=works,
    results=results,
    sections=sections,
)
