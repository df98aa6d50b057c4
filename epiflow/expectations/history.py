"""The third suite: does a release still hold what the one before it held?"""

from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date

import pandas as pd

from epiflow.errors import plural
from epiflow.expectations.checks import Check, Verdict
from epiflow.expectations.rules import Rule, at_most, never
from epiflow.project.signals import Signal
from epiflow.sources.releases import Comparison

_MOST_LOST = 0.2  # share of a region's values
_FEW = 3  # so many values of a region may go, whatever their share
_MOST_RETREAT = 7  # days by which a region's last date may move back
_MOST_ABSENT = 0.5  # share of the regions


def check_history(
    verdict: Verdict,
    signal: Signal,
    comparisons: Iterable[Comparison],
    files: Mapping[date, str],
    undefined: Collection[tuple[date, str]],
    allow_shorter: bool,
) -> None:
    """Check each new release against the one before it.

    `files` names the new releases by day. The earliest of all has nothing to be compared with.
    `undefined` are the days and regions with a division by 0. The values that those lose show no file cut short,
    and nor do those that a list of changes withdraws.
    """
    compared = [each for each in comparisons if each.day in files and each.by_region["had"].any()]
    compared = [each for each in compared if len(each.rows) or not (each.replaces and signal.vintage)]  # not reread
    if compared:
        facts = [(each.day, files[each.day], each.first_date, each.replaces) for each in compared]
        table = pd.concat(
            [each.by_region for each in compared], keys=facts, names=["day", "file", "first_date", "replaces"]
        )
        table = _measures(table.reset_index(), signal)
        meant = pd.MultiIndex.from_frame(table[["day", "region"]]).isin(undefined)
        meant |= signal.lists_changes & ~table["replaces"]
        table.loc[meant, ["share_lost", "retreat", "share_absent"]] = 0
        verdict.check("history", _checks(allow_shorter), table)


def _measures(table: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """`table` has a row for each release and region."""

    def in_release(marks: pd.Series) -> pd.Series:
        return marks.groupby(table["day"]).transform("sum")

    succeeded = table["successor"] != ""
    table = table.assign(withdrawn=table["withdrawn"].mask(succeeded, 0), absent=table["absent"] & ~succeeded)
    gone = table["absent"] & table["was_listed"]
    return table.assign(
        line=None,
        window_assumed=table["out_of_window"] * (signal.rolling_window is None),
        share_lost=(table["withdrawn"] / table["had"]).where(table["withdrawn"] > _FEW, 0),
        retreat=(table["ended"] - table["ends"]).dt.days.mask(succeeded),
        succeeded=succeeded,
        share_absent=gone * in_release(gone) / in_release(table["was_listed"]).clip(lower=1),
        kept_absent=table["absent"] & table["ends"].notna(),
        region_new=(table["had"] == 0) & (table["new"] > 0) & (in_release(succeeded) == 0) & (not signal.is_line_list),
        restated=table[["new", "revised", "withdrawn"]].sum(axis=1) * table["replaces"] * bool(signal.vintage),
    )


def _checks(allow_shorter: bool) -> list[Check]:
    def shortened(name: str, column: str, limit: float, describe: Callable[[pd.Series], str]) -> Check:
        refusal = "The file may be cut short: fetch it again. If it is right, use `epiflow ingest --allow-shorter`."
        advice = "It is accepted, as asked." if allow_shorter else refusal
        return Check(name, at_most(column, limit), describe, advice, fatal=not allow_shorter, unit="region")

    def changed(name: str, rule: Rule, describe: Callable[[pd.Series], str], advice: str) -> Check:
        return Check(name, rule, describe, advice, fatal=False, unit="region")

    return [
        shortened(
            "most regions still there",
            "share_absent",
            _MOST_ABSENT,
            lambda row: f"most of the regions are gone, such as {row['region']}",
        ),
        shortened(
            "history not shorter",
            "share_lost",
            _MOST_LOST,
            lambda row: f"{row['region']} has lost {row['withdrawn']:,} of its {row['had']:,} values",
        ),
        shortened(
            "history does not end earlier",
            "retreat",
            _MOST_RETREAT,
            lambda row: f"{row['region']} ends on {row['ends']:%Y-%m-%d}, and had reached {row['ended']:%Y-%m-%d}",
        ),
        changed(
            "stored vintages unchanged",
            at_most("restated", 0),
            lambda row: f"the release of {row['day']} has changed for {row['region']}, in {row['restated']:,} values",
            "It now stands for that vintage, so backfills from that day on will differ. Issued forecasts stay.",
        ),
        changed(
            "no value withdrawn",
            at_most("withdrawn", 0),
            lambda row: f"{row['region']} has {plural(row['withdrawn'], 'value')} withdrawn",
            "Earlier origins still see them.",
        ),
        changed(
            "history starts as before",
            at_most("window_assumed", 0),
            lambda row: f"it starts on {row['first_date']}, later than the release before it did for {row['region']}",
            "It is read as a rolling window, and the earlier values are kept. Set rolling_window = true, or false to "
            "withdraw them.",
        ),
        changed(
            "no region renamed",
            never("succeeded"),
            lambda row: f"{row['region']} is gone, and {row['successor']} is new and has its history",
            "The new name takes its place, in the total too. If they are different places, set "
            'treatments_off = ["successions"].',
        ),
        changed(
            "no region gone",
            never("kept_absent"),
            lambda row: f"the region {row['region']} is absent from the release of {row['day']}",
            "Its history is kept, and estimates stand in for its later values.",
        ),
        changed(
            "no region new",
            never("region_new"),
            lambda row: f"the region {row['region']} is new in the release of {row['day']}",
            "It counts, in the total too, from its first date.",
        ),
    ]
