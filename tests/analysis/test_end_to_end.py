"""From `sonify stimulus`, through a simulated head and amplifier, to `sync` and the analyses."""

import csv
import json

import numpy as np
import soundfile
from scipy import signal
from support import write_csv

from sonify.eeg.electrodes import positions
from sonify.eeg.simulation import background
from synth.space.geometry import to_vectors

NAMES = "F3 F4 T7 C3 Cz C4 T8 P3 P4".split()
FS = 250
LEAD_IN = 3.217  # seconds of EEG before the sound starts


def bumps(time, *shapes):
    return sum(size * np.exp(-0.5 * ((time - at) / width) ** 2) for size, at, width in shapes)


def tone_response(time):
    return bumps(time, (3, 0.05, 0.012), (-10, 0.1, 0.02), (7, 0.18, 0.03))


def vowel_response(time):
    return bumps(time, (-7, 0.14, 0.025), (9, 0.24, 0.025), (-5, 0.33, 0.03))


def record_session(cli, folder, respond, *stimulus):
    """Makes a stimulus and its EEG, and aligns the events. `respond(row, time)` is the brain."""
    assert cli("stimulus", *stimulus, "--set", "sample_rate=16000", "-o", "s.wav").returncode == 0
    rows = list(csv.DictReader((folder / "s_events.tsv").read_text().splitlines(), delimiter="\t"))
    sound, rate = soundfile.read(folder / "s.wav", dtype="float32")
    sync = signal.resample_poly(sound[:, 4], 1, rate // 2000)
    sync = signal.sosfiltfilt(signal.butter(4, 100, fs=2000, output="sos"), sync)
    # The stimulus's time at each EEG sample; the amplifier's clock is 100 ppm fast.
    time = np.arange(-LEAD_IN, len(sound) / rate + 2, 1 / FS / 1.0001)
    rng = np.random.default_rng(0)
    eeg = background(to_vectors([positions()[name] for name in NAMES]), len(time), FS, rng)
    for row in rows:
        near = np.abs(time - float(row["onset"]) - 0.4) < 0.6
        eeg[:, near] += respond(row, time[near] - float(row["onset"]))
    aux = np.interp(time, np.arange(len(sync)) / 2000, 200 * sync / np.abs(sync).max())
    write_csv(
        folder / "eeg.csv", [*NAMES, "AUX"], np.vstack([eeg, aux + rng.normal(0, 5, len(time))]), FS
    )
    done = cli(
        "sync", "eeg.csv", "--channel", "AUX", "--events", "s_events.tsv", "-o", "aligned.tsv"
    )
    assert done.returncode == 0, done.stderr
    return rows


def test_each_ear_s_response_comes_back_from_the_two_streams(cli, tmp_path):
    responses = {"left": tone_response, "right": vowel_response}
    spread = {"left": np.linspace(0.6, 1, 9), "right": np.linspace(1, 0.6, 9)}

    def respond(row, time):
        return np.outer(spread[row["ear"]], responses[row["ear"]](time))

    record_session(cli, tmp_path, respond, "streams")
    done = cli("average", "eeg.csv", "--events", "aligned.tsv", "--preset", "kuriki", "--json")
    result = json.loads(done.stdout)
    for ear, response in responses.items():
        assert result["counts"][ear]["kept"] == 200
        recovered = result["evoked"][ear][result["channels"].index("Cz")]
        assert np.corrcoef(recovered, response(np.array(result["times"])))[0, 1] >= 0.95


def test_the_ear_that_won_is_decoded_in_the_right_window_and_channels(cli, tmp_path):
    def winner(row):
        return "left" if np.random.default_rng(int(row["trial"])).random() < 0.4 else "right"

    def respond(row, time):
        extra = np.isin(NAMES, ["T7", "C3"]) * (winner(row) == "right")
        return tone_response(time) + np.outer(extra, bumps(time, (20, 0.35, 0.04)))

    rows = record_session(cli, tmp_path, respond, "dichotic", "--set", "repeats=4")
    log = [f"{row['trial']},{row['left']},{row['right']},{row[winner(row)]}" for row in rows]
    (tmp_path / "log.csv").write_text("\n".join(["trial,left,right,response", *log]))
    options = "--responses log.csv --grouping shifting --combine single --json".split()
    result = json.loads(cli("decode", "eeg.csv", "--events", "aligned.tsv", *options).stdout)
    assert result["classes"] == ["left", "right"] and len(result["trials"]) == 120
    found = [group for group in result["groups"] if group["p_value"] <= 0.01]
    assert {group["channel"] for group in found} == {"T7", "C3"}
    assert all(group["from"] < 0.43 and group["to"] > 0.27 for group in found)
    assert result["best"]["from"] < 0.35 < result["best"]["to"]
