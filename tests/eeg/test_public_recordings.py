"""The known answers in the README of the public recordings."""

import json

import numpy as np
import pytest
import soundfile
from scipy.signal import welch
from support import STUDIO

from sonify import read

EIGHT = "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8"
# File: the options that it needs, rate, electrodes, and events (by label, or in all).
KNOWN = {
    "steady-state/muse-assr-strong.csv": ("", 256, 4, None),
    "steady-state/muse-assr-artefacts.csv": ("", 256, 4, None),
    "steady-state/ssvep_raw.fif": ("", 256, 8, dict.fromkeys("1234", 8)),
    "events/gtec-p300.mat": (f"--names {EIGHT}", 250, 8, {"1": 150, "-1": 1050}),
    "events/eeglab_data.set": ("", 128, 30, {"square": 80, "rt": 74}),
    "events/oddball-no-header.csv": (f"--fs 250 --names {EIGHT}", 250, 8, {"1": 10, "2": 80}),
    "formats/physionet-64ch.edf": ("", 160, 64, None),
    "formats/test.vhdr": ("", 1000, 28, 13),
    "formats/biosemi-73ch.bdf": ("", 2048, 66, None),
    "formats/test_bdf_stim_channel.bdf": ("", 500, 3, 9),
    "formats/test_edf_stim_channel.edf": ("", 128, 19, None),
    "formats/test_uneven_samp.edf": ("--names C3,C4", 100, 2, 0),
    "formats/duplicate_channel_labels.edf": ("", 250, 2, 0),
    "formats/edfPlusD.edf": (f"--names {EIGHT},F3,F4", 200, 10, None),
    "formats/Newtest17-256.bdf": ("--montage biosemi16", 256, 16, None),
    "formats/minimal.xdf": ("--names Fz,Cz,Pz", 10, 3, 9),
    "formats/clock_resets.xdf": (f"--names {EIGHT} --fs 100", 100, 8, 175),
    "formats/openbci-gui-v6.txt": (f"--names {EIGHT}", 250, 8, 0),
}


@pytest.mark.parametrize("name", KNOWN)
def test_info_gives_the_known_answer_and_the_file_renders(cli, data, name):
    options, fs, electrodes, events = KNOWN[name]
    info = json.loads(cli("info", data / name, "--json", *options.split()).stdout)
    assert (info["sample_rate"], len(info["electrodes"])) == (fs, electrodes)
    assert len(info["electrodes"]) + len(info["ignored"]) == len(info["channels"])
    assert events in (None, info["events"], sum(info["events"].values()))
    short = "--freq 3 --stop 3 --set window=0.8 --layout stereo -o o.wav"
    assert cli("render", data / name, *options.split(), *short.split()).returncode == 0
    assert soundfile.info("o.wav").duration == pytest.approx(min(3, info["duration"]))


def test_physionet_has_the_studios_electrodes(data):
    assert set(STUDIO) <= set(read(data / "formats/physionet-64ch.edf").electrodes)


@pytest.mark.parametrize("ninth", ["-", "trigger", "STI", "whatever"])
def test_the_oddball_trigger_may_be_named_too(data, ninth):
    names = [*EIGHT.split(","), ninth]
    recording = read(data / "events/oddball-no-header.csv", fs=250, names=names)
    assert (recording.electrodes, len(recording.events)) == (names[:8], 90)


def test_openbci_has_alpha_on_its_last_two_channels(data):
    recording = read(data / "formats/openbci-gui-v6.txt")
    assert (len(recording.eeg), round(recording.duration)) == (8, 90)
    freq, power = welch(recording.read(picks=recording.eeg[6:]), 250, nperseg=500)
    band = (freq >= 8) & (freq <= 30)
    assert freq[band][power[:, band].argmax(axis=1)] == pytest.approx(11.5, abs=0.5)


def test_every_sample_of_an_xdf_with_clock_resets_is_kept(data):
    recording = read(data / "formats/clock_resets.xdf")
    assert np.isfinite(recording.read()).sum(axis=1).tolist() == [27_815] * 8
    assert recording.duration == pytest.approx(1383.09 - 810.09, abs=1)  # pyxdf's own stamps


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("formats/mind-monitor-1hz.csv", "Recording Interval"),
        ("formats/Newtest17-256.bdf", "--montage"),
        ("formats/openbci-gui-v6.txt", "--names"),
        ("events/oddball-no-header.csv", "--fs"),
        ("steady-state/ssvep-eve.fif", "only events"),
        ("syllables/ba.wav", "not in a format"),
    ],
)
def test_a_file_that_cannot_play_says_what_would_help(cli, data, name, advice):
    done = cli("render", data / name, "--freq", 10, "-o", "o.wav")
    assert done.returncode == 2
    assert advice in done.stderr


def test_info_says_what_is_ignored_and_why(cli, data):
    shown = cli("info", data / "formats/test_edf_stim_channel.edf").stdout
    for line in ("128 Hz", "Electrodes (19)", "ECG ECG1, ECG ECG2: heart", "100: 12"):
        assert line in shown
