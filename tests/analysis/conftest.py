import numpy as np
import pytest

from sonify.eeg.labels import identify
from sonify.eeg.recording import Event, Recording, from_memory

NAMES = "F3 F4 C3 Cz C4 P3 P4".split()
FS = 100.0


@pytest.fixture
def record():
    """A recording of microvolts (channels, samples), with events as the fields of `Event`."""

    def make(eeg, events=(), names=NAMES, fs=FS):
        marks = tuple(Event(*event) for event in events)
        channels = identify(names[: len(eeg)])
        return Recording("made", "array", fs, eeg.shape[1], channels, from_memory(eeg), marks)

    return make


@pytest.fixture
def planted(record):
    """Noise with a trial a second. Class `a` has a bump at 0.3 s on C3, and `b` has none."""

    def make(labels="ab" * 30, size=3.0, seed=0, fs=FS):
        rng = np.random.default_rng(seed)
        labels = rng.permutation(list(labels))
        eeg = rng.standard_normal((len(NAMES), round((len(labels) + 2) * fs)))
        time = np.arange(eeg.shape[1]) / fs
        for onset in 1 + np.flatnonzero(labels == "a"):
            eeg[2] += size * np.exp(-0.5 * ((time - onset - 0.3) / 0.04) ** 2)
        return record(eeg, [(1.0 + n, 0.0, str(label)) for n, label in enumerate(labels)], fs=fs)

    return make


@pytest.fixture
def saved(tmp_path):
    """Writes a recording as CSV with an event table, and gives the arguments that read them."""
    from support import write_csv

    from sonify.eeg.events import write_events

    def save(recording, name="eeg"):
        names = [channel.label for channel in recording.channels]
        path = write_csv(tmp_path / f"{name}.csv", names, recording.read(), recording.sample_rate)
        write_events(tmp_path / f"{name}.tsv", recording.events)
        return [path, "--events", tmp_path / f"{name}.tsv"]

    return save
