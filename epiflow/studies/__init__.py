"""The papers' protocols. Each study is a package that has a `STUDY`."""

from pathlib import Path

# By name, the extras that a study needs, each with a module that shows it is installed.
STUDIES = {
    "spain-ensemble": {"explain": "shap"},
    "incidence-bilstm": {"deep": "jax", "studies": "statsmodels"},
    "positivity": {},
    "mortality-curves": {},
    "seroprevalence": {"studies": "statsmodels"},
}


def project_file(name: str) -> Path:
    return Path(__file__).parent / name.replace("-", "_") / f"{name}.toml"
