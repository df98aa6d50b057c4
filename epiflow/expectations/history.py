"""The third suite: does a release still hold what the one before it held?"""

from collections.abc import Callable, Iterable

import pandas as pd
from great_expectations import expectations as gxe

from epiflow.errors import plural
from epiflow.expectations.checks import Check, Verdict, at_most

_MOST_LOST = 0.2  # share of a region's values
_FEW = 3  # so many values of a region may go, whatever their share
_MOST_RETREAT = 7  # days by which a region's last date may move back
_MOST_ABSENT = 0.5  # share of the regions


def check_history(verdict: Verdict, pairs: Iterable[tuple[str, pd.Series, pd.Series]], allow_shorter: bool) -> None:
    """Each pair is a file's label, and the values before and now by region and date."""
    tables = [_compare(*pair) for pair in pairs]
    if tables:
        verdict.check("history", _checks(allow_shorter), pd.concat(tables))


def _compare(label: str, before: pd.Series, now: pd.Series) -> pd.DataFrame:
    """One row per region of either release."""
    old, new = (values.dropna().index.to_frame(index=False) for values in (before, now))
    old["lost"] = ~before.dropna().index.isin(now.dropna().index)
    table = old.groupby("region").agg(had=("date", "size"), lost=("lost", "sum"), ended=("date", "max"))
    table = table.join(new.groupby("region").agg(ends=("date", "max")), how="outer").reset_index()
    absent = table["ends"].isna()
    lost = table["lost"].mask(absent, 0)
    return table.assign(
        file=label,
        line=None,
        lost=lost,
        share_lost=(lost / table["had"]).where(lost > _FEW, 0),
        retreat=(table["ended"] - table["ends"]).dt.days,
        share_absent=absent * absent.sum() / max(table["had"].count(), 1),
    )


def _checks(allow_shorter: bool) -> list[Check]:
    def shortened(name: str, column: str, limit: float, describe: Callable[[pd.Series], str]) -> Check:
        refusal = "The file may be cut short: fetch it again. If it is right, use `epiflow ingest --allow-shorter`."
        advice = "It is accepted, as asked." if allow_shorter else refusal
        return Check(name, at_most(column, limit), describe, advice, fatal=not allow_shorter, unit="region")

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
            lambda row: f"{row['region']} has lost {row['lost']:,.0f} of its {row['had']:,.0f} values",
        ),
        shortened(
            "history does not end earlier",
            "retreat",
            _MOST_RETREAT,
            lambda row: f"{row['region']} ends on {row['ends']:%Y-%m-%d}, and had reached {row['ended']:%Y-%m-%d}",
        ),
        Check(
            "no value withdrawn",
            at_most("lost", 0),
            lambda row: f"{row['region']} has {plural(int(row['lost']), 'value')} withdrawn",
            "Earlier origins still see them.",
            fatal=False,
            unit="region",
        ),
        Check(
            "no region gone",
            gxe.ExpectColumnValuesToNotBeNull(column="ends"),
            lambda row: f"the region {row['region']} is absent from this release",
            "Its history is kept, and estimates stand in for its later values.",
            fatal=False,
            unit="region",
        ),
        Check(
            "no region new",
            gxe.ExpectColumnValuesToNotBeNull(column="had"),
            lambda row: f"the region {row['region']} is new in this release",
            "It counts, in the total too, from its first date.",
            fatal=False,
            unit="region",
        ),
    ]
