"""The 10-5 electrode system (Oostenveld and Praamstra 2001), laid out on a sphere.

Cz is overhead, and the ring through Fpz, T7 and Oz is at ear height.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from synth.space.geometry import Direction, to_direction, to_vectors

# From front to back, 5 % apart. The second prefix is used at numbers 7 to 10.
_ROWS = "AFp AF AFF F FFC/FFT FC/FT FCC/FTT C/T CCP/TTP CP/TP CPP/TPP P PPO PO POO"
_LEFT_COLUMNS = ["1h", "1", "3h", "3", "5h", "5", "7h", "7"]
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_OTHERS = {
    "Fpz": (0, 0),
    "Fp1h": (9, 0),
    "Fp1": (18, 0),
    "Oz": (180, 0),
    "O1h": (171, 0),
    "O1": (162, 0),
    "NFpz": (0, -11.25),
    "NFp1h": (9, -11.25),
    "NFp1": (18, -11.25),
    "Nz": (0, -22.5),
    "N1h": (9, -22.5),
    "N1": (18, -22.5),
    "OIz": (180, -11.25),
    "OI1h": (171, -11.25),
    "OI1": (162, -11.25),
    "Iz": (180, -22.5),
    "I1h": (171, -22.5),
    "I1": (162, -22.5),
    "O9": (162, -22.5),
    "A1": (90, -35),
    "M1": (112, -35),
}


def mirror_name(name: str) -> str | None:
    """The electrode at the same place on the other side; None on the midline."""
    stem = name.removesuffix("h")
    letters = stem.rstrip("0123456789")
    if letters == stem:
        return None
    number = int(stem[len(letters) :])
    return f"{letters}{number + 1 if number % 2 else number - 1}{name[len(stem) :]}"


def mirror_pairs(names: Sequence[str | None]) -> list[tuple[int, int]]:
    """Indices of each left electrode and its twin on the right, among standard names and others."""
    index = {name: number for number, name in enumerate(names)}
    return [
        (number, index[twin])
        for number, name in enumerate(names)
        if name in positions() and positions()[name].azimuth > 0
        if (twin := mirror_name(name)) and twin in index
    ]


@cache
def positions() -> dict[str, Direction]:
    places = {name: Direction(float(az), float(el)) for name, (az, el) in _OTHERS.items()}
    for row, prefixes in enumerate(_ROWS.split()):
        inner, outer = prefixes.split("/")[0], prefixes.split("/")[-1]
        azimuth = 27.0 + 9 * row
        middle, edge = to_vectors([(0, 11.25 * (row + 1)), (azimuth, 0)])
        places[f"{inner}z"] = to_direction(middle)
        for column, point in zip(_LEFT_COLUMNS, _arc(middle, edge), strict=True):
            places[(outer if column[0] == "7" else inner) + column] = to_direction(point)
        places[f"{outer}9h"] = Direction(azimuth, -11.25)
        places[f"{outer}9"] = Direction(azimuth, -22.5)
    for name, place in list(places.items()):
        if other := mirror_name(name):
            places[other] = Direction(-place.azimuth, place.elevation)
    return places


def _arc(middle: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Eight even steps from `middle` to `edge`, on the circle through them and edge's mirror."""
    left = np.array([0.0, 1, 0])
    normal = np.cross(edge - middle, left)
    centre = normal * (normal @ middle) / (normal @ normal)
    up = middle - centre
    radius = np.linalg.norm(up)
    angles = np.arctan2(edge[1], (edge - centre) @ up / radius) * np.arange(1, 9)[:, None] / 8
    return centre + np.cos(angles) * up + np.sin(angles) * radius * left


@cache
def _by_folded_name() -> dict[str, str]:
    return {name.casefold(): name for name in positions()} | _OLD_NAMES


def standard_name(name: str) -> str | None:
    """The usual spelling of a bare electrode name in any case; T3 to T6 get their new names."""
    return _by_folded_name().get(name.strip().casefold())
