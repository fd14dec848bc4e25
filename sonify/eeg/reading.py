"""Opening a recording from a path, an MNE `Raw` or an array."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sonify.eeg.labels import identify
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
    if isinstance(source, np.ndarray):
        if fs is None or names is None:
            raise SonifyError("An array needs fs and names.")
        return Recording(
            "array", "array", fs, source.shape[1], identify(names), from_memory(source)
        )
    path = Path(source)
    require_file(path)
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1).T
        labels = path.read_text().split("\n", 1)[0].split(",")[1:]
        data, rate = table[1:], fs or round((table.shape[1] - 1) / np.ptp(table[0]))
    else:
        import mne

        raw = mne.io.read_raw(path, verbose="error")
        labels, data, rate = raw.ch_names, raw.get_data() * 1e6, raw.info["sfreq"]
    channels = identify(labels)
    return Recording(
        path.name, path.suffix, rate, data.shape[1], channels, from_memory(data), files=(path,)
    )


def find_recordings(folder: Path) -> list[Path]:
    """The recordings in a folder, without their companion files."""
    return sorted(path for path in folder.iterdir() if path.suffix in (".csv", ".edf", ".fif"))
