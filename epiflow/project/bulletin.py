"""The project file's keys for how the bulletin, and the top of the report, address their readers."""

from typing import Self

from epiflow.project.signals import Keys


class Bulletin(Keys):
    """The table [bulletin].

    Attributes:
        title: of the page. In a target's own table, of that target's part.
        unit: what a figure is of, such as "admissions" or "% of visits".
        region: the home region, which the headline and the chart are about. By default the total, or else the largest.
        note: the analyst's own words.
    """

    title: str = ""
    unit: str = ""
    region: str = ""
    note: str = ""

    def for_target(self, own: Self | None, unit: str) -> "Bulletin":
        """A target's `own` table, with that `unit` and this region where it has none. Title and note stand once."""
        own = own or type(self)()
        return Bulletin(title=own.title, unit=own.unit or unit, region=own.region or self.region, note=own.note)
