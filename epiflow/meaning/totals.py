"""Which regions and levels are totals, and which would count twice in one."""

import re
from collections.abc import Mapping, Sequence

from epiflow.core.hierarchy import ALL
from epiflow.core.structure import Structure
from epiflow.errors import listing
from epiflow.meaning.ages import overlapping
from epiflow.meaning.kinds import Axis
from epiflow.meaning.reading import Choice, Doubt, Reading
from epiflow.sources.shapes.strata import UNKNOWN, names_all

TOTAL = "Total"  # the name of one that is made
_NATION = re.compile(r"nation(al|wide)?|nacional|bundesweit|landelijk|country ?wide", re.IGNORECASE)
_JUDGED_CODES = 50


def decide_totals(reading: Reading, axes: Sequence[Axis]) -> None:
    """Sets `total`, the strata's totals, and what to leave out. The kind is known. `axes` begin with the regions."""
    adds_up = reading.keys.get("kind") != "rate" and reading.keys.get("aggregate") != "mean"
    for stratum, (by_level, structure) in zip(sorted(reading.columns("strata")), axes[1:], strict=True):
        _decide_levels(reading, stratum, list(by_level), structure, adds_up)
    by_region, structure = axes[0]
    if not reading.is_frame and "total" not in reading.given:
        _decide_total(reading, list(by_region), structure, adds_up)
    if reading.keys.get("total") and adds_up:
        _leave_out_subtotals(reading, list(by_region), structure)
    elif reading.keys.get("kind") == "rate" and _can_be_weighted(reading):
        total = reading.keys.get("total")
        lacks_total = total and total not in by_region and len(by_region.columns) > 1
        reading.is_weighted = lacks_total or any(ALL not in table and not own.mean for table, own in axes[1:])


def _can_be_weighted(reading: Reading) -> bool:
    return bool(reading.ratio and len(reading.ratio.numerators) == 1 and "aggregate" not in reading.keys)


def _leave_out_subtotals(reading: Reading, regions: list[str], structure: Structure) -> None:
    """Leave out the regions that would count twice in the total. A wide table's may be age groups."""
    sums = {**structure.subtotals, **({structure.total: ["all others"]} if structure.total else {})}
    if reading.keys["total"] == structure.possible_total:
        sums = {**structure.possible_subtotals, **sums}
    if structure.average:
        sums[structure.average] = ["the mean of the others"]
    twice = [name for name in sums if name != reading.keys["total"]]
    if reading.keys.get("wide") == "regions":
        twice += overlapping([name for name in regions if name not in sums and not name.isdecimal()])
    _leave_out(reading, reading.keys.get("region"), twice, sums)


def _decide_total(reading: Reading, regions: list[str], structure: Structure, adds_up: bool) -> None:
    if len(regions) == 1 and reading.keys.get("region"):
        return
    coded = [name for name in regions if _begins_all_codes(name, regions)]
    named = [name for name in regions if names_all(name) or _NATION.fullmatch(name)] + coded
    if structure.total and adds_up:
        reading.decide("total", structure.total, "it is the sum of the other regions")
    elif len(regions) == 1:
        if reading.columns("strata"):
            reading.decide("total", TOTAL, "the name of the file's one region")
    elif named:
        reading.decide("total", named[0], "by its name")
    elif structure.mean and not adds_up:
        reading.decide("total", structure.mean, "it is a weighted mean of the other regions")
    elif structure.possible_total and adds_up:
        name = structure.possible_total
        choices = [Choice({"total": name}, "it is"), Choice({"total": TOTAL}, "it is a region like the others")]
        raise Doubt(f'whether "{name}" is the total, as it keeps close to the sum of the others', choices)
    elif adds_up:
        reading.decide("total", TOTAL, "the sum of the regions")
    elif reading.ratio and _can_be_weighted(reading):
        reading.decide("total", TOTAL, f"the regions, weighted by {reading.ratio.denominator}")


def _begins_all_codes(name: str, regions: list[str]) -> bool:
    """Whether the other regions' codes are made from this one, as `DE-BY` is from `DE`."""
    return all(re.match(rf"{re.escape(name)}($|[-_.])", each) for each in regions[:_JUDGED_CODES])


def _decide_levels(reading: Reading, stratum: str, levels: list[str], structure: Structure, adds_up: bool) -> None:
    whole = structure.total or (None if adds_up else structure.mean)
    if whole and ALL not in levels:
        relation = "sum" if structure.total else "weighted mean"
        reading.decide("strata", {stratum: whole}, f'"{whole}" is the {relation} of the others')
    if not adds_up or reading.is_line_list:
        return
    twice = [level for level in structure.subtotals if level != ALL]
    if not whole and ALL not in levels:
        twice += overlapping([level for level in levels if level not in twice])
    _leave_out(reading, stratum, ["" if level == UNKNOWN else level for level in twice], structure.subtotals)


def _leave_out(reading: Reading, column: str | None, names: list[str], parts: Mapping[str, list[str]]) -> None:
    if not names:
        return
    sums = (
        f"{name} repeats {listing(parts[name], 3, ' + ')}" if name in parts else f"{name} overlaps others"
        for name in names
    )
    evidence = listing(sums, 2, "; ")
    if column:
        reading.decide("exclude", {column: names}, evidence)
    else:
        reading.keys["ignore"] = [*reading.columns("ignore"), *names]
        reading.evidence["ignore"] = evidence
    reading.warn_if_frame(f"Left out, so that nothing counts twice in a total: {listing(names)}. {evidence}.")
