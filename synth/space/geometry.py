"""Directions: azimuth in degrees, 0 ahead and positive to the left; elevation positive up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Direction(NamedTuple):
    azimuth: float
    elevation: float


def to_vectors(directions: Sequence[tuple[float, float]] | np.ndarray) -> np.ndarray:
    """Unit vectors (n, 3) with x ahead, y left and z up."""
    azimuth, elevation = np.radians(np.asarray(directions, dtype=float).reshape(-1, 2)).T
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=1)


def to_direction(vector: Sequence[float] | np.ndarray) -> Direction:
    """The direction of one (ahead, left, up) vector of any length."""
    x, y, z = np.round(np.asarray(vector) / np.linalg.norm(vector), 12) + 0.0
    return Direction(
        float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))
    )


def from_above(directions: Sequence[tuple[float, float]]) -> np.ndarray:
    """Map positions (n, 2) seen from above: x right, y ahead, ear height at radius 1."""
    azimuth, elevation = np.asarray(directions, dtype=float).reshape(-1, 2).T
    radius, angle = 1 - elevation / 90, np.radians(azimuth)
    return np.stack([-radius * np.sin(angle), radius * np.cos(angle)], axis=1)
