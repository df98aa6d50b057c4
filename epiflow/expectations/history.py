"""The third suite: does a release still hold what the one before it held?"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

import pandas as pd

from epiflow.expectations.checks import Check, Verdict, at_most, columns_of, never, shown, warnings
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
    tables, facts = [], []
    for each in comparisons:
        is_only_read_again = each.replaces and signal.vintage and each.rows.empty
        if each.day in files and each.by_region is not None and not is_only_read_again:
            tables.append(each.by_region)
            facts += [(each.day, files[each.day], each.first_date, each.replaces)] * len(each.by_region)
    if not tables:
        return
    of_releases = pd.DataFrame(facts, columns=["day", "file", "first_date", "replaces"])
    table = _measures(pd.concat([pd.concat(tables).reset_index(), of_releases], axis=1), signal)
    is_meant = pd.MultiIndex.from_frame(table[["day", "region"]]).isin(undefined)
    is_meant |= signal.lists_changes & ~table["replaces"]
    table.loc[is_meant, ["share_lost", "retreat", "share_absent"]] = 0
    verdict.check("history", _checks(allow_shorter), columns_of(table))


def _measures(table: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """The `table`, which has a row for each release and region, with the columns that the checks read."""

    def in_release(marks: pd.Series) -> pd.Series:
        return marks.groupby(table["day"]).transform("sum")

    succeeded = table["successor"] != ""
    table = table.assign(withdrawn=table["withdrawn"].mask(succeeded, 0), absent=table["absent"] & ~succeeded)
    gone = table["absent"] & table["was_listed"]
    return table.assign(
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
    shortened = [
        Check("most-regions-gone", at_most("share_absent", _MOST_ABSENT)),
        Check("shorter-history", at_most("share_lost", _MOST_LOST), shown("withdrawn", "had")),
        Check("earlier-end", at_most("retreat", _MOST_RETREAT), shown("ends", "ended")),
    ]
    changed = warnings(
        Check("restated-release", at_most("restated", 0), shown("day", "restated")),
        Check("withdrawn-values", at_most("withdrawn", 0), shown("withdrawn")),
        Check("rolling-window", at_most("window_assumed", 0), shown("first_date"), "rolling_window"),
        Check("renamed-region", never("succeeded"), shown("successor"), "treatments_off"),
        Check("absent-region", never("kept_absent"), shown("day")),
        Check("new-region", never("region_new"), shown("day")),
    )
    return (warnings(*shortened) if allow_shorter else shortened) + changed
