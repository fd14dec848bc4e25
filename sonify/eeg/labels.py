"""Recognising electrodes from channel labels."""

from collections.abc import Sequence

from sonify.eeg.electrodes import positions, standard_name
from sonify.eeg.recording import Channel


def identify(labels: Sequence[str]) -> tuple[Channel, ...]:
    """One channel per label, with its electrode and place where the label gives them."""
    names = [standard_name(label.removeprefix("EEG ").rstrip(".")) for label in labels]
    return tuple(
        Channel(label, name, positions()[name] if name else None)
        for label, name in zip(labels, names, strict=True)
    )
