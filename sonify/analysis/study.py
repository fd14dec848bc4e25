"""What every analysis starts from: a recording, its settings, and perhaps a response log."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sonify.analysis.epoching import Epochs, cut_epochs
from sonify.analysis.settings import AverageSettings, EpochSettings, listed
from sonify.analysis.trials import choose_trials
from sonify.catalogue import load_preset
from sonify.eeg.reading import read
from sonify.eeg.recording import Recording
from sonify.settings import READING_OPTIONS
from synth.schema import S

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    recording: Recording
    responses: str | Path | None
    inputs: tuple[Path, ...]  # files that no output may replace

    def epochs(self, settings: EpochSettings) -> Epochs:
        trials = choose_trials(self.recording, settings, self.responses)
        return cut_epochs(self.recording, trials, settings)


def open_study(source: Any, responses: str | Path | None, options: Mapping[str, Any]) -> Study:
    """Read `source` with those of `options` that belong to `read`."""
    recording = read(source, **{k: v for k, v in options.items() if k in READING_OPTIONS})
    for note in recording.notes:
        log.warning("%s", note)
    tables = [Path(p) for p in (options.get("events"), responses) if isinstance(p, str | Path)]
    return Study(recording, responses, (*recording.files, *tables))


def load(schema: type[S], command: str, preset: str | Path, options: Mapping[str, Any]) -> S:
    """A command's preset, changed by those of `options` that do not belong to `read`."""
    changes = listed({k: v for k, v in options.items() if k not in READING_OPTIONS})
    return load_preset(schema, f"presets/{command}", preset, changes)


def epochs(
    source: Any,
    *,
    preset: str | Path = "evoked",
    responses: str | Path | None = None,
    **options: Any,
) -> Epochs:
    """The clean epochs that `average` would average, for analyses of your own."""
    settings = load(AverageSettings, "average", preset, options)
    return open_study(source, responses, options).epochs(settings)
