"""Boundaries as SVG paths that are small enough to mail."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epiflow.sources.boundaries import Area

_GRIDS = (1600, 1100, 800, 560, 400, 280, 200)  # points along the longer side: the first whose paths fit is taken
_MOST_CHARACTERS = 400_000
_MARGIN = 0.02


def outlines_of(areas: Sequence[Area]) -> dict[str, Any]:
    """The map's width and height, and each area's region and path. The frame is that of the regions' areas."""
    ours = np.vstack([ring for area in areas if area.region for ring in area.rings])
    in_degrees = (abs(ours) <= (360, 90)).all()
    west = _western_edge(ours[:, 0]) if in_degrees else 0
    narrowing = np.cos(np.radians((ours[:, 1].min() + ours[:, 1].max()) / 2)) if in_degrees else 1

    def flat(points: np.ndarray) -> np.ndarray:
        """An equirectangular projection that is true at the middle latitude. Other units are taken as projected."""
        east = points[:, 0]
        if in_degrees:
            east = np.unwrap((east - west) % 360, period=360)
            east = east - 360 * np.floor(np.median(east) / 360)
        return np.column_stack([east * narrowing, -points[:, 1]])

    shapes = [list(map(flat, area.rings)) for area in areas]
    framed = np.vstack([ring for area, rings in zip(areas, shapes, strict=True) if area.region for ring in rings])
    longer = np.ptp(framed, axis=0).max() or 1
    corner, size = framed.min(axis=0) - _MARGIN * longer, np.ptp(framed, axis=0) + 2 * _MARGIN * longer
    shapes = [
        [ring - corner for ring in rings if ((ring.max(axis=0) > corner) & (ring.min(axis=0) < corner + size)).all()]
        for rings in shapes
    ]
    for grid in _GRIDS:
        scale = grid / size.max()
        paths = [_path([ring * scale for ring in rings]) for rings in shapes]
        if sum(map(len, paths)) <= _MOST_CHARACTERS:
            break
    drawn = [[area.region, path] for area, path in zip(areas, paths, strict=True) if path]
    return {"size": (size * scale).round().tolist(), "areas": drawn}


def _western_edge(longitudes: np.ndarray) -> float:
    """The middle of the widest gap between them, so that a map may cross the 180th meridian."""
    known = np.unique(longitudes % 360)
    gaps = np.diff(known, append=known[0] + 360)
    return known[gaps.argmax()] + gaps.max() / 2


def _path(rings: Sequence[np.ndarray]) -> str:
    """Points are rounded to the grid, so neighbours keep one border. An area that is too small becomes a speck."""
    parts = []
    for points in (ring.round().astype(int) for ring in rings):
        steps = np.diff(points, axis=0)
        steps = steps[steps.any(axis=1)]
        if len(steps) > 2:
            turns = np.flatnonzero(np.r_[True, (steps[1:] != steps[:-1]).any(axis=1)])
            moves = " ".join(map(str, np.add.reduceat(steps, turns).ravel().tolist())).replace(" -", "-")
            parts.append("M{} {}l{}z".format(*points[0], moves))
    return "".join(parts) or "".join("M{:.0f} {:.0f}h2v2h-2z".format(*ring[0]) for ring in rings[:1])
