"""The morning report: one page that answers five questions."""

from importlib import resources

import numpy as np

from epiflow.errors import plural
from epiflow.outputs.pages import render
from epiflow.outputs.report import background, coming, trust
from epiflow.outputs.report.facts import Facts, long_date
from epiflow.outputs.report.series import series_of


def render_report(facts: Facts) -> str:
    return render(
        f"Forecast of {facts.name}, {long_date(facts.snapshot.origin)}",
        coming.headline(facts),
        [
            coming.section(facts),
            trust.section(facts),
            background.soundness(facts),
            background.reasons(facts),
            background.provenance(facts),
        ],
        f"Made by epiflow for the project {facts.project.name}.",
        _notices(facts),
        resources.files(__package__).joinpath("regions.js").read_text("utf-8"),
        series_of(facts),
    )


def _notices(facts: Facts) -> list[str]:
    snapshot, notices = facts.snapshot, []
    lag = facts.project.signal.lag_days
    if (days := int(np.median(snapshot.gaps)) * snapshot.period) > lag + 7:
        notices.append(
            f"The data ends {plural(days, 'day')} before this forecast starts, so even last week is a guess."
        )
    if snapshot.future_dates[0].date().toordinal() + 7 < facts.project.today().toordinal():
        notices.append(
            f"“Next week” is the week after {long_date(snapshot.dates[-1])}, which was over when this page was made."
        )
    if facts.kind != "issued":
        notices.append("This forecast is a backfill or a rerun, and not one that was issued on the day.")
    if count := len(background.problems(facts)):
        notices.append(f"See {plural(count, 'warning')} under “Is the data sound?”.")
    return notices
