"""Helpers that tests share."""

import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
STUDIO = "F5 F1 F2 F6 FC3 FC4 C5 Cz C6 CP3 CP4 P5 P1 P2 P6".split()


def need(present, reason):
    """Skips where something is absent, but fails in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def need_program(name):
    need(shutil.which(name), f"{name} is not installed")
    return shutil.which(name)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def sinusoids(amplitudes, freq=40.0, seconds=4.0, fs=512.0):
    """Steady EEG (channels, samples)."""
    return np.outer(amplitudes, np.sin(2 * np.pi * freq * np.arange(round(seconds * fs)) / fs + 1))


def write_csv(path, names, eeg, fs=512.0):
    table = np.column_stack([np.arange(eeg.shape[1]) / fs, eeg.T])
    np.savetxt(path, table, "%.6f", ",", header=",".join(["time", *names]), comments="")
    return path


def decibels(ratio):
    return 20 * np.log10(ratio)
