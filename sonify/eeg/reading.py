"""Opening a recording from a path, an MNE `Raw` or an array."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sonify.eeg.assembly import assemble
from sonify.eeg.events import read_events
from sonify.eeg.formats.contents import Contents, Request
from sonify.eeg.formats.edf import read_edf
from sonify.eeg.recording import Recording, from_memory
from synth.errors import SonifyError
from synth.files import require_file


def read(
    source: Any,
    *,
    fs: float | None = None,
    names: Sequence[str] | None = None,
    montage: str | None = None,
    stream: str | None = None,
    events: str | Path | None = None,
) -> Recording:
    """Open a recording: a path, an MNE `Raw`, or an array of microvolts (channels, samples)."""
    if isinstance(source, Recording):
        return source
    request = Request(fs, names, montage, stream)
    if isinstance(source, np.ndarray):
        if fs is None or names is None:
            raise SonifyError("An array needs fs and names.")
        found = Contents("array", fs, source.shape[1], list(names), from_memory(source))
        return assemble(found, "array", request)
    path = Path(source)
    require_file(path)
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1).T
        labels = path.read_text().split("\n", 1)[0].split(",")[1:]
        data, rate = table[1:], fs or round((table.shape[1] - 1) / np.ptp(table[0]))
        found = Contents("CSV", rate, data.shape[1], labels, from_memory(data))
    elif path.suffix in (".edf", ".bdf"):
        found = read_edf(path, request)
    else:
        from sonify.eeg.formats.mne_files import read_with_mne

        found = read_with_mne(path, request)
    found.files.insert(0, path)
    recording = assemble(found, path.name, request)
    return replace(recording, events=read_events(events)) if events else recording


def find_recordings(folder: Path) -> list[Path]:
    """The recordings in a folder, without their companion files."""
    return sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".edf", ".fif"))
