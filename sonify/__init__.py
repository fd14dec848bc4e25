"""Hear where and when the brain follows a stimulus.

The names in `__all__` are the public API (see docs/python.md). Every submodule is private.
"""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

# Loaded on first use, so that `sonify --help` imports nothing heavy.
_HOMES = {
    "SonifyError": "synth.errors",
    "Recording": "sonify.eeg.recording",
    "read": "sonify.eeg.reading",
    "simulate": "sonify.eeg.simulation",
    "render": "sonify.rendering",
    "play": "sonify.live.session",
    "make_listening_test": "sonify.experiments.listening.making",
    "ListeningSession": "sonify.experiments.listening.session",
    "score_listening_test": "sonify.experiments.listening.scoring",
    "epochs": "sonify.analysis.study",
    "average": "sonify.analysis.averaging",
    "decode": "sonify.analysis.decoding",
    "decode_online": "sonify.analysis.online",
    "asymmetry": "sonify.analysis.alpha",
    "band_measures": "sonify.analysis.alpha",
    "stimulus": "sonify.experiments.stimuli",
    "sync": "sonify.analysis.sync",
    "dichotic_score": "sonify.experiments.laterality",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sonify' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
