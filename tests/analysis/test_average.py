import csv
import json

import mne
import numpy as np
import pytest
from scipy import stats

import sonify
from sonify import SonifyError


@pytest.mark.parametrize("reference", [None, "average"])
@pytest.mark.parametrize("band", [(0.1, 40), (2, 30), (None, None)])
def test_averages_equal_those_of_mne(data, band, reference):
    path = data / "events" / "eeglab_data.set"
    ours = sonify.average(path, highpass=band[0], lowpass=band[1], reference=reference, reject=150)
    with mne.use_log_level("error"):
        raw = mne.io.read_raw(path, preload=True).drop_channels(["EOG1", "EOG2"]).filter(*band)
        if reference:
            raw.set_eeg_reference(reference)
        events, codes = mne.events_from_annotations(raw)
        epochs = mne.Epochs(raw, events, codes, -0.2, 0.8, reject={"eeg": 150e-6}, preload=True)
    for label, found in (("square", 80), ("rt", 74)):
        counts, theirs = ours.epochs.counts[label], epochs[label].average()
        assert (counts["found"], counts["kept"]) == (found, theirs.nave)
        assert np.abs(ours.evoked[label] - 1e6 * theirs.data).max() < 0.01


@pytest.mark.parametrize(
    ("file", "event", "freq", "known"),
    [
        ("muse-assr-strong.csv", 1, 45, {"TP9": 21, "TP10": 11, "AF7": 1, "AF8": 1}),
        ("muse-assr-strong.csv", 2, 40.018, {"TP9": 7, "TP10": 10}),
        ("muse-assr-artefacts.csv", 1, 45, {"TP9": 7, "TP10": 5.5}),
        ("ssvep_raw.fif", 2, 13, {"Oz": 26}),
        ("ssvep_raw.fif", 3, 21, {"Oz": 15}),
        ("ssvep_raw.fif", 4, 17, {"Oz": 18}),
    ],
)
def test_snr_matches_the_known_answers(data, file, event, freq, known):
    seconds = 5 if file.startswith("ssvep") else 3
    result = sonify.average(data / "steady-state" / file, event=event, freq=freq, tmax=seconds)
    rows = {row["channel"]: row for row in result.steady_state}
    for name, snr in known.items():
        assert rows[name]["snr"] == pytest.approx(snr, rel=0.2, abs=0.4)
        assert (rows[name]["p_value"] < 0.001) == (snr > 1)


def test_phase_is_measured_from_the_event_even_between_samples(record):
    rng, time = np.random.default_rng(1), np.arange(250 * 125) / 250
    onsets, eeg = 1 + 3 * np.arange(40) + rng.random(40), rng.standard_normal((2, len(time)))
    for onset in onsets:
        during = (time >= onset) & (time < onset + 2)
        angle = 2 * np.pi * 77 * (time[during] - onset)
        eeg[:, during] += 2 * np.cos([angle + np.pi / 3, angle + rng.uniform(0, 2 * np.pi)])
    recording = record(eeg, [(onset, 2.0, "am", {"freq": "77"}) for onset in onsets], fs=250.0)
    locked, loose = sonify.average(recording).steady_state
    assert locked["phase_coherence"] > 0.99 and locked["phase_p_value"] < 1e-15
    assert (locked["amplitude"], locked["phase"]) == pytest.approx((2, 60), rel=0.02)
    assert loose["phase_p_value"] > 0.05 and loose["p_value"] < 1e-15
    assert locked["evoked_snr"] > 20 * loose["evoked_snr"]


def test_a_recording_with_no_events_keeps_its_phase_from_stretch_to_stretch(record):
    wave = np.cos(2 * np.pi * 40.3 * np.arange(7500) / 250)
    eeg = wave + np.random.default_rng(0).standard_normal((1, 7500))
    (row,) = sonify.average(record(eeg, fs=250.0), freq=40.3).steady_state
    assert (row["class"], row["trials"]) == ("all", 14)
    assert (row["phase_coherence"], row["amplitude"]) == pytest.approx((1, 1), abs=0.05)


def test_each_ear_s_rate_is_measured(record):
    time = np.arange(2500) / 250
    eeg = np.sin(2 * np.pi * np.outer([37, 43], time)) + np.random.default_rng(0).random((2, 2500))
    events = [(1.0, 8.0, "am", {"freq": "37", "right_freq": "43"})]
    rows = sonify.average(record(eeg, events, fs=250.0)).steady_state
    assert [(r["freq"], r["channel"]) for r in rows if r["snr"] > 20] == [(37, "F3"), (43, "F4")]


def test_p_values_are_uniform_in_noise_whose_level_varies(record):
    rng = np.random.default_rng(2)
    eeg = rng.standard_normal((400, 30, 100)) * np.exp(rng.standard_normal((30, 1)))
    events, names = [(float(n), 1.0, "a") for n in range(30)], [f"n{n}" for n in range(400)]
    recording = record(eeg.reshape(400, -1), events, names)
    rows = sonify.average(recording, freq=23, reject=None, highpass=None).steady_state
    for name in ("p_value", "phase_p_value"):
        assert stats.kstest([row[name] for row in rows], "uniform").pvalue > 0.01


def test_left_against_right_is_a_paired_t_test(planted):
    result = sonify.average(planted(), interval=(0.25, 0.35), event="a")
    means = result.epochs.data[:, :, 45:56].mean(axis=2)
    rows = {row["pair"]: row for row in result.left_right}
    assert list(rows) == ["hemispheres", "F3/F4", "C3/C4", "P3/P4"]
    expected = stats.ttest_rel(means[:, 4], means[:, 2])
    assert (rows["C3/C4"]["t"], rows["C3/C4"]["p_value"]) == pytest.approx(tuple(expected))
    assert rows["C3/C4"]["left"] == pytest.approx(2.27, abs=0.2)  # the bump's mean over 11 samples
    assert rows["hemispheres"]["left"] == pytest.approx(means[:, [0, 2, 5]].mean())


def test_hemisphere_rms_is_over_the_channels_nearest_the_ear(record):
    names = "T7 C3 C1 Cz C2 C4 T8".split()
    eeg = np.outer([3, 4, 50, 50, 50, 5, 12], np.arange(300) == 110).astype(float)
    result = sonify.average(
        record(eeg, [(1, 0, "a")], names), temporal=2, highpass=None, lowpass=None
    )
    assert result.hemispheres == {"left": ["T7", "C3"], "right": ["C4", "T8"]}
    peaks = [rms.max() for rms in result.rms["a"].values()]
    assert peaks == pytest.approx(np.array([5, 13]) / np.sqrt(2))


def test_a_filter_that_would_remove_the_response_is_refused(planted):
    with pytest.raises(SonifyError, match="cut into 45 Hz"):
        sonify.average(planted(), preset="evoked", freq=45)


def test_one_command_gives_a_figure_a_table_and_json_that_repeats_it(cli, saved, planted, tmp_path):
    source = saved(planted())
    done = cli("average", *source, "--tmax", 0.5, "-o", "a.svg", "-o", "a.csv", "-o", "a.json")
    assert "a: 30 of 30 kept" in done.stdout
    assert "a (30 epochs)" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    peak = max(rows, key=lambda row: float(row["C3"]))
    assert (peak["class"], float(peak["time"])) == ("a", pytest.approx(0.3, abs=0.03))
    again = cli("average", *source, "--preset", "a.json", "--json")
    assert json.loads(again.stdout) == json.loads((tmp_path / "a.json").read_text())


@pytest.mark.parametrize("name", ["eeg.csv", "eeg.tsv", "log.csv"])
def test_inputs_and_response_logs_are_never_overwritten(cli, saved, planted, tmp_path, name):
    source = saved(planted())
    (tmp_path / "log.csv").write_text("left,right,response\nba,da,ba\n")
    before = (tmp_path / name).read_bytes()
    done = cli("average", *source, "-o", "a.json", "-o", name)
    assert done.returncode == 2 and "never overwritten" in done.stderr
    assert (tmp_path / name).read_bytes() == before and not (tmp_path / "a.json").exists()
