"""Left and right: hemispheres and mirror-image electrodes."""

from collections.abc import Sequence

import numpy as np

from sonify.eeg import electrodes
from sonify.eeg.recording import Channel
from synth.space.geometry import to_vectors


def _leftness(channel: Channel) -> float:
    """1 at T7, -1 at T8, and 0 on the midline or where the place is unknown."""
    return round(float(to_vectors([channel.direction])[0, 1]), 6) if channel.direction else 0.0


def hemispheres(channels: Sequence[Channel], temporal: int | None = None) -> dict[str, list[int]]:
    """Each side's channels, or the `temporal` nearest its ear. Empty unless both have some."""
    leftness = np.array([_leftness(channel) for channel in channels])
    sides = {}
    for side, lateral in (("left", leftness), ("right", -leftness)):
        order = np.argsort(-lateral, kind="stable")
        sides[side] = sorted(order[lateral[order] > 0.02][:temporal].tolist())
    return sides if all(sides.values()) else {}


def mirror_pairs(channels: Sequence[Channel]) -> list[tuple[int, int]]:
    """Indices of each left electrode and its twin on the right."""
    return electrodes.mirror_pairs([channel.electrode for channel in channels])
