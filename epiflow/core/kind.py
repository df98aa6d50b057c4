"""What a measure is. That alone decides how days become weeks, and regions a total."""

from enum import StrEnum


class Kind(StrEnum):
    """Counts are added up. Levels, such as rates and beds in use, are averaged. A ratio is neither."""

    COUNT = "count"
    RUNNING_TOTAL = "running total"
    LEVEL = "level"
    RUNNING_LEVEL = "running level"  # such as a season's cumulative rate
    RATIO = "ratio"

    @property
    def is_averaged(self) -> bool:
        return self in (Kind.LEVEL, Kind.RUNNING_LEVEL)

    @property
    def is_running(self) -> bool:
        """Whether each value includes all earlier ones."""
        return self in (Kind.RUNNING_TOTAL, Kind.RUNNING_LEVEL)

    @property
    def of_increments(self) -> "Kind":
        """The kind of a running measure's rises. Any other kind stays as it is."""
        return {Kind.RUNNING_TOTAL: Kind.COUNT, Kind.RUNNING_LEVEL: Kind.LEVEL}.get(self, self)
