"""The bulletin: the report's opening sentences and a chart for each target, on one page that needs no script."""

import base64
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epiflow.evaluation.chances import LIKELY_PERCENT, UNLIKELY_PERCENT
from epiflow.reports.bulletin import chart, sheet
from epiflow.reports.bulletin.regions import ARROWS, regions_of
from epiflow.reports.morning import summary, withdrawals
from epiflow.reports.morning.facts import Facts
from epiflow.reports.outlook import long_date
from epiflow.reports.pages import filled, paragraphs
from epiflow.store.catalogue import Withdrawal

_CHART_HEIGHTS = {1: 270, 2: 230, 3: 200}  # pixels, by the number of targets
_LEAST_CHART_HEIGHT = 150
_HOW_TO_READ = (
    "In a chart, black dots are past values, hollow ones are still estimates, blue is the forecast, and dashed red a "
    "threshold. The outcome should fall inside the darker band half of the time, and inside the lighter one, the 95% "
    f"interval, 19 times in 20; that may go on above the chart. “Likely” is a probability of {LIKELY_PERCENT}% or "
    f"more, and “unlikely” of {UNLIKELY_PERCENT}% or less. Made with epiflow."
)


class Bulletin(NamedTuple):
    """The `page` is HTML with its pictures inside. The `text` says the same, for a chat."""

    title: str
    text: str
    page: str


class _Part(NamedTuple):
    """Of one target. `picture` is a PNG in base 64, and `description` stands for it."""

    name: str
    note: str
    direction: str
    arrow: str
    said: summary.Summary
    picture: str
    description: str


def bulletin_of(
    targets: Mapping[str, Facts | None], late: Mapping[str, str], withdrawn: Mapping[str, Sequence[Withdrawal]]
) -> Bulletin:
    """A target without facts has no forecast, or only `withdrawn` ones. Those that are `late` have had no new one."""
    shown = [facts for facts in targets.values() if facts]
    opening, height = summary.opening(shown), _CHART_HEIGHTS.get(len(shown), _LEAST_CHART_HEIGHT)
    parts = [_part(facts, height, opening, facts.project.target in late) for facts in shown]
    lacking = [_lacking(name, withdrawn[name]) for name, facts in targets.items() if not facts]
    shared = [text for text in parts[0].said.cautions if all(text in part.said.cautions for part in parts)]
    parts = [_without(shared, part) for part in parts]
    cautions = [*lacking, *shared]
    regions = regions_of(shown[0]) if len(shown) == 1 else None
    wide = [*paragraphs(opening.note), " ".join(cautions), _HOW_TO_READ]
    font_size = sheet.font_size(
        wide, list(map(_texts, parts)), height / chart.WIDTH, len(regions.rows) if regions else 0
    )
    page = filled(
        "bulletin/page.html",
        "bulletin/page.css",
        opening=opening,
        day=long_date(opening.origin),
        cautions=cautions,
        parts=parts,
        regions=regions,
        font_size=font_size,
        size=(chart.WIDTH, height),
        how_to_read=_HOW_TO_READ,
    )
    texts = [*paragraphs(opening.note), *cautions, *map(_in_text, parts)]
    return Bulletin(opening.dated_title, "\n\n".join(texts), page)


def _lacking(name: str, withdrawn: Sequence[Withdrawal]) -> str:
    why = f" {withdrawals.in_words(withdrawn[-1])}" if withdrawn else ""
    return f"There is no forecast of {name.replace('_', ' ')}.{why}"


def _part(facts: Facts, height: int, opening: summary.Opening, is_late: bool) -> _Part:
    said = summary.summary_of(facts)
    if is_late or facts.record.origin != opening.origin:
        made = f"This forecast is from {long_date(facts.record.origin)}"
        said.cautions.insert(0, f"{made}: a newer one is due, and could not be made." if is_late else f"{made}.")
    direction = facts.outlook.table.loc[facts.lead_series, "direction"]
    name = summary.name_of(facts) if facts.project.is_one_of_several else ""
    picture = base64.b64encode(chart.png(facts, height)).decode()
    description = (
        f"Chart of {facts.target_name} in {facts.label(facts.lead_series)}: the recent values and the forecast."
    )
    return _Part(name, summary.note_of(facts), direction, ARROWS.get(direction, ""), said, picture, description)


def _without(shared: list[str], part: _Part) -> _Part:
    """A caution that holds for all the targets stands once, above them."""
    own = [text for text in part.said.cautions if text not in shared]
    return part._replace(said=part.said._replace(cautions=own))


def _texts(part: _Part) -> list[str]:
    """The paragraphs under its heading."""
    said = part.said
    return list(
        filter(
            None,
            [
                said.alert,
                said.figures,
                " ".join(said.cautions),
                *paragraphs(part.note),
                *said.levels,
                said.track_record,
            ],
        )
    )


def _in_text(part: _Part) -> str:
    return "\n".join(filter(None, [part.name, part.said.verdict, *_texts(part)]))
