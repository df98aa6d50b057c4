"""A first project from a data file."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epiflow.core.dtypes import TEXT
from epiflow.errors import addressing, listing
from epiflow.meaning.data import FileData
from epiflow.meaning.reading import Keys
from epiflow.meaning.targets import understand_each
from epiflow.meaning.understand import Ask, Understanding
from epiflow.onboarding.offers import offers_of
from epiflow.onboarding.seasons import proposed_season
from epiflow.sources.files import File, read_file
from epiflow.wording import describe

log = logging.getLogger(__name__)

NEED_ALLOWING = ("most-regions-gone", "shorter-history", "earlier-end")  # findings that stop a plain `ingest`
_MOST_NAMED = 8  # columns of one role


class Guess(NamedTuple):
    """A project with one target, for `init` to write and to show.

    Attributes:
        project: its keys and tables.
        periods: the target by date and series, with its totals.
        evidence: for the keys that were decided.
        offers: the tables that could be added, by their titles.
        facts: more to show the user, by title.
        is_shortened: whether its ingestion needs `--allow-shorter`.
    """

    project: dict[str, Any]
    periods: pd.DataFrame
    evidence: Mapping[str, str] = {}
    offers: Mapping[str, Mapping[str, Any]] = {}
    facts: Mapping[str, Any] = {}
    is_shortened: bool = False

    @property
    def season(self) -> tuple[dict[str, str] | None, str]:
        """The season that is proposed, and an account of it. Daily data has neither."""
        return (None, "") if self.project["frequency"] == "daily" else proposed_season(self.periods)

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of the signal that the target is, or is derived from."""
        return next(iter(self.project["signals"].values()))


def common_offers(guesses: Sequence[Guess]) -> dict[str, Mapping[str, Any]]:
    """The offers that all targets have alike, which leaves out the targets. One population serves them all."""
    first, *others = (guess.offers for guess in guesses)
    return {
        title: keys
        for title, keys in first.items()
        if title == "population" or all(each.get(title) == keys for each in others)
    }


@addressing("init")  # there is no project file yet in which to set a key
def guess_targets(file: Path | File, given: Keys | None = None, ask: Ask | None = None) -> list[Guess]:
    """A guess for each target in a file.

    `given` are keys of the signal or the project. Without a way to `ask`, a question is an `AmbiguityError`.
    """
    data = FileData(file if isinstance(file, File) else read_file(file, file.name))
    found = understand_each(data, given or {}, allow_shorter=True, ask=ask)
    _log_findings(found)
    return list(map(_guess_of, found))


def _log_findings(found: Sequence[Understanding]) -> None:
    """Warn of each finding once, after the names of its targets if there are several."""
    targets = defaultdict[str, list[str]](list)
    for each in found:
        for finding in each.outcome.findings:
            if finding.key not in each.reading.evidence or not finding.kind.startswith("detected"):
                targets[describe(finding)].append(each.keys["target"])
    for sentence, names in targets.items():
        log.warning(f"{listing(names)}: {sentence}" if len(found) > 1 else sentence)


def _guess_of(understanding: Understanding) -> Guess:
    reading, findings = understanding.reading, understanding.outcome.findings
    roles = pd.Series({name: reading.role_of(name) for name in understanding.columns}, dtype=TEXT)
    by_role = [
        f"{role}: {', '.join(names[:_MOST_NAMED])}{', ...' if len(names) > _MOST_NAMED else ''}"
        for role, names in roles.groupby(roles, sort=False).groups.items()
    ]
    return Guess(
        project=understanding.keys,
        periods=understanding.periods.to_frame(),
        evidence=reading.evidence,
        offers=offers_of(understanding),
        facts={"Columns": "; ".join(by_role)},
        is_shortened=any(finding.kind in NEED_ALLOWING for finding in findings),
    )
