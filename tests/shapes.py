"""Running a data file as a new user would: `init`, then the forecast."""

import epiflow
from epiflow.onboarding.guess import guess_targets
from epiflow.onboarding.project_file import write_project
from tests import helpers, plain


def project_in(folder, rows=None, **keys):
    """As `new_project` makes them, with no server."""
    folder.mkdir(exist_ok=True)
    return epiflow.load_project(helpers.write_project(folder, rows, **keys))


def edited(project, old, new):
    """The project, in the same workspace, with `old` replaced in a copy of its file."""
    text, file = project.paths.file.read_text(), project.paths.data / "edited" / project.paths.file.name
    assert old in text
    file.parent.mkdir(exist_ok=True)
    file.write_text(text.replace(old, new))
    return epiflow.load_project(file, data=project.paths.data, workspace=project.paths.workspace)


def initialised(folder, rows, **keys):
    rows.to_csv(folder / "data.csv", index=False)
    write_project(guess_targets(folder / "data.csv", keys), folder / "p.toml")
    return epiflow.load_project(folder / "p.toml")


def medians(forecasts, model="naive", by="location"):
    rows = forecasts.query("model_id == @model and horizon == 1 and output_type_id == 0.5")
    return rows.set_index(by)["value"].to_dict()


def naive(project, origin=None, by="location"):
    return medians(plain.forecast(project, origin, ["damped-trend"]), by=by)
