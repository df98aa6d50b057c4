"""A doubt as a question: each reading with its exact option, and the last value that it gives."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epiflow.core.calendar import WEEKLY, Calendar
from epiflow.core.finding import Finding, Severity
from epiflow.core.panel import Panel
from epiflow.errors import AmbiguityError, EpiflowError, listing, phrase
from epiflow.meaning.reading import Choice, Doubt, Keys
from epiflow.project.signals import as_list
from epiflow.project.targets import ALL_TARGETS
from epiflow.wording import describe
from epiflow.wording.files import clause

OPTIONS = ("region", "date", "value", "date_format", "decimal", "timezone", "inside", "increments", "kind")  # of `init`
_MOST_SHOWN = 30  # choices
_WIDEST = 80  # characters, up to which options are aligned
_KEYWORDS = {"vintage": "as_of"}
_SIX_DIGITS = 1e5  # from which a figure is shown whole


class Preview(NamedTuple):
    """A choice with the `periods` that it gives, or its `error`. It has neither if it was not tried."""

    choice: Choice
    periods: Panel | None = None
    error: EpiflowError | None = None

    def agrees_with(self, other: "Preview") -> bool:
        """Whether two choices give the same numbers, also once days are made into weeks."""
        assert self.periods and other.periods
        weeks_differ = (
            self.periods.calendar.is_daily and self.periods.kind.is_averaged != other.periods.kind.is_averaged
        )
        return not weeks_differ and self.periods.to_frame().equals(other.periods.to_frame())

    @property
    def result(self) -> str:
        """What the choice gives, in words: the last value of the total, or else of the largest region."""
        if self.error:
            return f"cannot be read: {str(self.error).splitlines()[0]}"
        if not (self.periods and (last := self.periods.last_known_date)):
            return ""
        values = self.periods.until(last).to_frame().iloc[-1].dropna()
        regions = values[[name for name in values.index if self.periods.hierarchy.region(name) == name]]
        total = self.periods.hierarchy.total
        name = total if total in values else (values if regions.empty else regions).idxmax()
        when = {"day": f"on {last.date()}", "week": f"in the week to {last.date()}", "month": f"in {last:%B %Y}"}
        who = f"{name} has " if len(self.periods.series) > 1 else ""
        text = f"{who}{figure(values[name])} {when[self.periods.calendar.noun]}"
        if "kind" in self.choice.keys and self.periods.calendar.is_daily:
            week = self.periods.until(last).select([name]).to_periods(Calendar(WEEKLY.days, last.weekday()))
            text += f", and {figure(week.values[-1, 0])} in that week" if not week.is_empty else ""
        return text


def figure(value: float) -> str:
    """A value as text: as published, or to six digits."""
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= _SIX_DIGITS else f"{value:,.6g}"


def doubt_in(findings: Sequence[Finding]) -> Doubt | None:
    """The readings of a table that the reader or the checks have refused, if it is for want of a key."""
    if len(findings) != 1:
        return None
    [finding] = findings
    marks = [Choice({"decimal": ","}, "a point groups thousands"), Choice({"decimal": "."}, "a point marks decimals")]
    choices = {
        "ambiguous-number": marks,
        "shortened-thousands": marks,
        "ambiguous-date-order": [Choice({"date_format": each}) for each in finding.details.get("formats", ())],
        "ambiguous-increments": [Choice({"increments": False}, "it replaces"), Choice({"increments": True}, "it adds")],
    }.get(finding.kind)
    if choices:
        return Doubt(clause(finding), choices, is_of_form=True, cause=finding)
    if finding.kind == "conflicting-rows" and finding.details["rows_each"] > 1:
        about = f"each date has {finding.details['rows_each']} rows, and no column tells them apart"
        merges = [
            Choice({"aggregate": "sum"}, "they add up"),
            Choice({"aggregate": "mean"}, "they are samples of one thing"),
        ]
        return Doubt(about, merges, cause=finding)
    return None


def question(label: str, doubt: Doubt, previews: Sequence[Preview], target: str = "") -> AmbiguityError:
    """The error that asks. Its last finding is the "question", whose `choices` have `keys`, `option` and `result`.

    The answer may be for one `target` of several.
    """
    previews = sorted(previews, key=lambda each: each.error is not None)
    targets = [each.choice.target for each in previews if each.choice.target]
    if 1 < len(targets) < _MOST_SHOWN:
        previews.append(Preview(Choice({"targets": [ALL_TARGETS]}, f"each is forecast: {listing(targets)}")))
    choices = []
    for each in previews:
        keys = {f"{target}.{key}" if target else key: value for key, value in each.choice.keys.items()}
        result = ": ".join(filter(None, [each.choice.meaning, each.result]))
        choices.append({"keys": keys, "option": as_option(keys), "result": result})
    cause = doubt.cause
    about = doubt.about if cause else f"it is not clear {doubt.about}"
    details = {"about": f"for {target}, {about}" if target else about, "choices": choices}
    finding = Finding("question", Severity.ERROR, file=label, line=cause.line if cause else None, details=details)
    advice = phrase("Run `epiflow init` again with one of these:", keywords="Add one of these keywords:")
    lines = [f"{describe(finding)} {advice}", *listed(choices)]
    return AmbiguityError("\n".join(lines), findings=[*filter(None, [cause]), finding])


def listed(choices: Sequence[dict[str, Any]], most: int = _MOST_SHOWN) -> list[str]:
    """A line for each of a question's choices."""
    shown = choices[:most]
    width = min(max(len(each["option"]) for each in shown), _WIDEST)
    lines = [f"  {each['option']:<{width}}   {each['result']}".rstrip() for each in shown]
    if hidden := len(choices) - len(shown):
        lines.append(f"  and {hidden:,} more like them")
    return lines


def as_option(keys: Keys) -> str:
    """The keys as the user would give them: as options of `init`, or as keywords of `predict`."""
    target = next(iter(keys)).rpartition(".")[0]
    own = {_KEYWORDS.get(name := key.rpartition(".")[2], name): value for key, value in keys.items()}
    given = {"per_target": {target: own}} if target else own
    keywords = ", ".join(f"{key}={_python(value)}" for key, value in given.items())
    return phrase(" ".join(_options(keys)), keywords=keywords)


def as_toml(value: object) -> str:
    """A value in TOML, which spells texts, numbers and lists as JSON does."""
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    pairs = (f"{as_toml_key(key)} = {as_toml(each)}" for key, each in value.items())
    return "{ " + ", ".join(pairs) + " }"


def as_toml_key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else as_toml(name)


def _options(keys: Keys) -> list[str]:
    keys, words = dict(keys), []
    if keys.get("region") and keys.get("strata"):
        keys["region"] = "+".join([keys["region"], *keys.pop("strata")])
    words += [f"--target {_quoted(name)}" for name in keys.pop("targets", ())]
    for name, texts in keys.pop("where", {}).items():
        words += [f"--where {_quoted(f'{name}={text}')}" for text in as_list(texts)]
    for key, value in keys.items():
        text = value if isinstance(value, str) else as_toml(list(value) if key.endswith("strata") else value)
        text = "none" if value is None else text
        words.append(
            f"--{key.replace('_', '-')} {_quoted(text)}" if key in OPTIONS else f"--set {_quoted(f'{key}={text}')}"
        )
    return words


def _quoted(text: str) -> str:
    """A text as one word for a shell. Double quotes serve on every system, but let some signs be expanded."""
    if re.fullmatch(r"[\w=+.,:/-]+", text) and text not in ".,":
        return text
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', text) else f'"{text}"'


def _python(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_python(key)}: {_python(each)}" for key, each in value.items()) + "}"
    return repr(value) if value is None or isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
