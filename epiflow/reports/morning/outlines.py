"""Boundaries as SVG paths that are small enough to mail."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epiflow.sources.boundaries import Area

_GRIDS = (1600, 1100, 800, 560, 400, 280, 200)  # points along the longer side: the first whose paths fit is taken
_MOST_CHARACTERS = 400_000
_MARGIN = 0.02


def outlines_of(areas: Sequence[Area]) -> dict[str, Any]:
    """The map's width and height, and each area's region, path and middle. The frame is that of the regions' areas."""
    flat = _projection([np.vstack(area.rings) for area in areas if area.region])
    shapes = [list(map(flat, area.rings)) for area in areas]
    framed = np.vstack([ring for area, rings in zip(areas, shapes, strict=True) if area.region for ring in rings])
    longer = np.ptp(framed, axis=0).max() or 1
    corner = framed.min(axis=0) - _MARGIN * longer
    size = np.ptp(framed, axis=0) + 2 * _MARGIN * longer
    shapes = [
        [ring - corner for ring in rings if ((ring.max(axis=0) > corner) & (ring.min(axis=0) < corner + size)).all()]
        for rings in shapes
    ]
    for grid in _GRIDS:
        scale = grid / size.max()
        paths = [_path([ring * scale for ring in rings]) for rings in shapes]
        if sum(map(len, paths)) <= _MOST_CHARACTERS:
            break
    drawn = [
        [area.region, path, (_middle(rings) * scale).round().tolist()]
        for area, path, rings in zip(areas, paths, shapes, strict=True)
        if path
    ]
    return {"size": (size * scale).round().tolist(), "areas": drawn}


def _projection(regions: Sequence[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """To x and y, with y downwards: Lambert's azimuthal equal-area projection about the regions' middle.

    Coordinates stay as they are if they are no degrees, and so are projected already, or if they span the globe.
    """
    if all((abs(points) <= (360, 90)).all() for points in regions):
        directions = [_on_sphere(points) for points in regions]
        middle = np.mean([each.mean(axis=0) for each in directions], axis=0)
        middle /= np.linalg.norm(middle) or 1
        east = np.cross([0, 0, 1], middle)
        if east.any() and min((each @ middle).min() for each in directions) > 0:
            axes = np.array([east, np.cross(east, middle)]) / np.linalg.norm(east)
            return lambda points: (on := _on_sphere(points)) @ axes.T / np.sqrt(1 + 1e-9 + on @ middle)[:, None]
    return lambda points: points * (1, -1)


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _middle(rings: Sequence[np.ndarray]) -> np.ndarray:
    widest = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())
    return (widest.min(axis=0) + widest.max(axis=0)) / 2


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
