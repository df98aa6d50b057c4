"""What an address shows of the way in which it is answered."""

import re

import httpx

from epiflow.sources.formats.claims import OFFSET, PAGE_NUMBER, PAGE_SIZE, bare

_LIMIT = re.compile(rf"{PAGE_SIZE.pattern}|top|take|size|rows|count|length|max(features)?|resultrecordcount")
_LIMIT_IN_QUERY = re.compile(r"\blimit\s+([0-9]+)\W*$", re.IGNORECASE)  # as SQL has it
_FILE = re.compile(r"\.(csv|tsv|tab|txt|dat|json|jsonl|ndjson)$", re.IGNORECASE)
_DHIS2 = re.compile(r"/api/(\d+/)?(analytics|tracker)\b")
_DHIS2_LIST = re.compile(r"/api/(\d+/)?(analytics/\w+/query|tracker)/")


def number_in(url: httpx.URL, name: str) -> int:
    """A parameter's number; 0 if it is absent or no number."""
    return int(text) if (text := url.params.get(name, "")).isdecimal() else 0


def limits_of(url: httpx.URL) -> dict[str, int]:
    """The numbers of rows that it asks for, by parameter."""
    limits = {name: number_in(url, name) for name in url.params if _LIMIT.fullmatch(bare(name))}
    limits |= {name: int(found[1]) for name, text in url.params.items() if (found := _LIMIT_IN_QUERY.search(text))}
    return {name: rows for name, rows in limits.items() if rows}


def counters_of(url: httpx.URL) -> list[str]:
    """The parameters that say which page is wanted."""
    numeric = (name for name, text in url.params.items() if text.isdecimal())
    return [name for name in numeric if PAGE_NUMBER.fullmatch(bare(name)) or OFFSET.fullmatch(bare(name))]


def names_a_file(url: httpx.URL) -> bool:
    return bool(_FILE.search(url.path)) and "/api/" not in url.path


def is_dhis2(url: httpx.URL) -> bool:
    return bool(_DHIS2.search(url.path))


def mixes_periods(url: httpx.URL) -> bool:
    """Whether it asks DHIS2 for fixed periods beside moving ones, between which a gap opens as time goes by."""
    dimensions = (each for text in url.params.get_list("dimension") for each in text.split(","))
    codes = [code for each in dimensions if each.startswith("pe:") for code in each[3:].split(";") if code]
    return is_dhis2(url) and len({code[0].isdecimal() for code in codes}) > 1


def is_paged_dhis2(url: httpx.URL) -> bool:
    """Whether it asks DHIS2 for a list that comes in pages.

    Event queries and tracker lists come in pages. Their CSV does not say so, and may have several rows an event.
    """
    is_off = url.params.get("paging") == "false" or url.params.get("skipPaging") == "true"
    return bool(_DHIS2_LIST.search(url.path)) and not is_off
