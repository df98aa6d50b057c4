"""The papers' protocols. Each study is a package that has a `STUDY`."""

# By name, the extras that a study needs, each with a module that shows it is installed.
STUDIES = {
    "spain-ensemble": {"explain": "shap"},
    "incidence-bilstm": {"deep": "jax", "studies": "statsmodels"},
    "positivity": {},
    "mortality-curves": {},
    "seroprevalence": {"studies": "statsmodels"},
}
