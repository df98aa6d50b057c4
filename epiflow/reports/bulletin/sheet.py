"""The size of print at which the bulletin fits on one sheet. Without a script, it has to be reckoned beforehand."""

import math
from collections.abc import Iterable, Sequence

_WIDTH, _HEIGHT = 710, 970  # pixels inside the margins, of the narrower of A4 and Letter, and of the shorter
_FONT_SIZES = (14, 13, 12, 11, 10.5, 10, 9.5, 9)  # pixels. What does not fit at the last goes on a second sheet.
# The rest is in ems, as page.css has it.
_CHARACTER = 0.56  # of a wide font
_LINE, _GAP = 1.35, 0.55
_CHART_WIDTH, _BESIDE_CHART = 25, 1.3
_TITLE, _HEADING, _ROW = 4.5, 3.5, 1.8
_HEADER_ROWS = 2.5  # its titles take up to three lines


def font_size(wide: Sequence[str], parts: Sequence[Sequence[str]], chart_shape: float, rows: int) -> float:
    """The largest at which all fits.

    Args:
        wide: the paragraphs that have the whole width.
        parts: for each target, the paragraphs beside its chart.
        chart_shape: a chart's height over its width.
        rows: those of the table.
    """

    def height(size: float) -> float:
        width = _WIDTH / size
        beside = (_height_of(texts, width - _CHART_WIDTH - _BESIDE_CHART) for texts in parts)
        of_parts = sum(_HEADING + max(each, _CHART_WIDTH * chart_shape + _GAP) for each in beside)
        of_table = _HEADING + _ROW * (_HEADER_ROWS + rows) if rows else 0
        return size * (_TITLE + _height_of(wide, width) + _GAP * len(wide) + of_parts + of_table)

    return next((size for size in _FONT_SIZES if height(size) <= _HEIGHT), _FONT_SIZES[-1])


def _height_of(paragraphs: Iterable[str], width: float) -> float:
    lines = (sum(math.ceil(len(line) * _CHARACTER / width) for line in text.splitlines()) for text in paragraphs)
    return sum(_LINE * count + _GAP for count in lines if count)
