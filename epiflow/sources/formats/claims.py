"""What an API's answer says of its own size, and of the rest. Keys are known by their names, at any depth."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

# The patterns are of names as `bare` gives them.
PAGE_NUMBER = re.compile(r"(current)?page(number|no|num|index)?")
OFFSET = re.compile(r"(page|result|row)?offset|skip|start(index|row|record|at|position)")
PAGE_SIZE = re.compile(r"(page|row)?limit|pagesize|(items|results|rows)?perpage|max(rows|records|results|items)")
_THINGS = "(rows?|records?|results?|items?|elements|entries|hits|features|objects|matches)"
_ROWS = re.compile(
    rf"(total|n|nb|num|number)(of)?{_THINGS}(count)?|{_THINGS}total|total(count|size|found|available)|"
    r"num(ber)?(found|matched)|(odata|full)count"
)
_SOME_TOTAL = re.compile(rf"total|{_THINGS}?count")  # which may be of cases, or of this page's rows
_PAGES = re.compile(r"(total|n|nb|num|number|numberof)?pages|(total)?pages?(count|total)|(last|max|total)page")
_MORE = re.compile(r"(has|is)?more(data|pages|results|records|rows|items)?|hasnext(page)?|(is|records)?truncated")
_LAST = re.compile(r"islast(page)?|last(page)?")
_NEXT = re.compile(r"(odata)?next(page)?(link|url|uri|offset|token|cursor|key|marker|number|start)?|continuationtoken")
_CURSOR = re.compile(r"next(page)?(token|cursor)|continuationtoken|after")
_ABOUT_PAGES = re.compile(r"|d|meta(data)?|.*pag(e|ing|ination).*|links?|cursors?")  # objects where `next` is a page
_ABOUT_ROWS = re.compile(rf"{_ABOUT_PAGES.pattern}|{_THINGS}|data|response|query|info|total|next")
_OF_ALL_PAGES = re.compile(r"total|found|matched|hits|odata|full")  # in a key that cannot count one page's rows
_DATE = re.compile(r"\d{4}-\d\d-\d\d\b")
_RUNNING = re.compile(r"cum|total.?(cases|deaths)", re.IGNORECASE)  # of a column's name as it is
_ADDRESS = re.compile(r"https?://|[/?]")


class Fact(NamedTuple):
    """A value in an answer's JSON or headers, with its `key` and that of the object that it is `within`."""

    within: str
    key: str
    value: Any


def bare(name: str) -> str:
    """A name's letters in lower case, so that `pageSize`, `page_size` and `page[size]` are one."""
    return re.sub(r"[^a-z]", "", name.lower())


class Claims:
    """What an answer with these `facts` says of its size. Its `rows` show which totals are sums of their cells."""

    def __init__(self, facts: Iterable[Fact], rows: Sequence[Any] = ()) -> None:
        self._facts, self._rows = [(bare(fact.key), fact) for fact in facts], rows

    @cached_property
    def unambiguous(self) -> "Claims":
        """The claims without those that may be of something else, as the `total` of a `population` is."""

        def is_clear(name: str, fact: Fact) -> bool:
            if (_is_token(fact) and bare(fact.within) != "next") or (name == "next" and _DATE.match(str(fact.value))):
                return False
            is_vague = _SOME_TOTAL.fullmatch(name) or name == "pages"
            return not is_vague or bool(_ABOUT_ROWS.fullmatch(bare(fact.within)))

        return Claims((fact for name, fact in self._facts if is_clear(name, fact)), self._rows)

    @cached_property
    def rows_in_all(self) -> int | None:
        """The number of rows on all pages, from a key that can mean nothing else."""
        return max(self._numbers(_ROWS).values(), default=None)

    @cached_property
    def total(self) -> int:
        """The most rows that it may be speaking of; 0 if it speaks of none."""
        nested = [fact.value for name, fact in self._facts if (bare(fact.within), name) == ("total", "value")]
        totals = [*self._numbers(_SOME_TOTAL).values(), *filter(None, map(_whole_number, nested))]
        unexplained = [total for total in totals if total <= len(self._rows) or total not in self._sums]
        return max([self.rows_in_all or 0, *unexplained])

    @cached_property
    def pages(self) -> int | None:
        from_zero = 0 in self._numbers(PAGE_NUMBER).values()  # so that the last page's number is one too few
        counts = (n + (from_zero and bare(fact.key).startswith("last")) for fact, n in self._numbers(_PAGES).items())
        return max(counts, default=None)

    @cached_property
    def counters(self) -> list[str]:
        """The keys with which it says which page this is."""
        return [fact.key for fact in (*self._numbers(PAGE_NUMBER), *self._numbers(OFFSET))]

    @cached_property
    def page_sizes(self) -> dict[str, int]:
        """The stated sizes of a page, by key. `size` alone may be that of the whole."""
        pattern = re.compile(f"{PAGE_SIZE.pattern}|size") if self.counters else PAGE_SIZE
        return {fact.key: size for fact, size in self._numbers(pattern).items()}

    @cached_property
    def has_more(self) -> bool | None:
        """Whether it says that there is a next page. None if it does not say."""
        flags = [(name, fact.value) for name, fact in self._facts if isinstance(fact.value, bool)]
        said = [value for name, value in flags if _MORE.fullmatch(name)]
        said += [not value for name, value in flags if _LAST.fullmatch(name)]
        said = said or [fact.value for fact in self._next]
        return any(said) if said else None

    @property
    def link(self) -> str | None:
        """The next page's address."""
        return next((fact.value for fact in self._next if _ADDRESS.match(str(fact.value))), None)

    @property
    def cursor(self) -> Fact | None:
        """A token that stands for the next page."""
        return next((fact for fact in self.unambiguous._next if fact.value and _CURSOR.fullmatch(bare(fact.key))), None)

    def shortfall(self, rows: int, pages: int = 1) -> str | None:
        """What it says is lacking after so many `rows` and `pages`, as a clause."""
        if self.total > rows:
            return f"{rows:,} rows of {self.total:,}"
        if (self.pages or 0) > pages:
            return f"{pages:,} of {self.pages:,} pages"
        return f"{rows:,} rows and word of more" if self.has_more else None

    def is_complete(self, rows: int) -> bool:
        """Whether it says that one answer with so many `rows` is all."""
        counts = (self.unambiguous._numbers(_ROWS) | self.unambiguous._numbers(_SOME_TOTAL)).items()
        has_total = any(count == rows and _OF_ALL_PAGES.search(bare(fact.key)) for fact, count in counts)
        return not self.shortfall(rows) and (has_total or self.pages is not None or self.has_more is False)

    def is_full_page(self, rows: int) -> bool:
        return rows in self.page_sizes.values() and not self.is_complete(rows)

    @cached_property
    def _next(self) -> list[Fact]:
        facts = (fact for name, fact in self._facts if _NEXT.fullmatch(name))
        own = [fact for fact in facts if bare(fact.key) != "next" or _ABOUT_PAGES.fullmatch(bare(fact.within))]
        tokens = [fact for _, fact in self._facts if _is_token(fact)]
        links = [fact for name, fact in self._facts if fact.within == "next" and name in ("href", "url", "link")]
        return own + tokens + links

    def _numbers(self, pattern: re.Pattern[str]) -> dict[Fact, int]:
        named = (fact for name, fact in self._facts if pattern.fullmatch(name))
        return {fact: number for fact in named if (number := _whole_number(fact.value)) is not None}

    @cached_property
    def _sums(self) -> set[int]:
        """The sum of each column, and the highest value of a running total."""
        columns = defaultdict[object, list[int]](list)
        for row in self._rows:
            for name, cell in row.items() if isinstance(row, dict) else enumerate(row):
                columns[name].append(_whole_number(cell) or 0)
        running = (cells for name, cells in columns.items() if _RUNNING.search(str(name)))
        return {*map(sum, columns.values()), *map(max, running)}


def _is_token(fact: Fact) -> bool:
    """Whether it stands for a place among the rows, under a name without "next"."""
    name, is_text = bare(fact.key), bool(fact.value) and isinstance(fact.value, str)
    return is_text and (name in ("cursor", "after") or (name == "offset" and fact.value[0].isalpha()))


def _whole_number(value: object) -> int | None:
    """The value as a whole number, if it is one. Some APIs write numbers as text."""
    return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,18})(\.0)?", str(value))) else None
