import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from support import write_csv

from sonify import SonifyError, stimulus, sync
from sonify.eeg.events import read_events, write_events

RATE = 16_000
SHORT = {"assr": {"duration": 2}, "dichotic": {}, "streams": {"count": 60}}


@cache
def played(protocol="dichotic", seed=0):
    """The events and the sync channel."""
    made = stimulus(protocol, sample_rate=RATE, seed=seed, **SHORT[protocol])
    return made.events, made.audio()[:, 4].astype(float)


def align(wave, events, fs=250.0):
    numbered = [replace(e, columns={**e.columns, "row": str(n)}) for n, e in enumerate(events)]
    return sync(wave[None], channel="AUX", events=numbered, fs=fs, names=["AUX"])


def rows(result):
    return [int(event.columns["row"]) for event in result.events]


def worst_error(result, truth):
    return np.abs([event.onset for event in result.events] - truth[rows(result)]).max()


def recorded_at(events, start=0.0, ppm=100.0):
    return (np.array([event.onset for event in events]) - start) * (1 + ppm * 1e-6)


@pytest.mark.parametrize("protocol", SHORT)
@pytest.mark.parametrize(("polarity", "ppm", "mains"), [(1, 100, 50), (-1, -100, 60)])
def test_every_event_comes_back_within_a_millisecond(chain, protocol, polarity, ppm, mains):
    events, signal = played(protocol)
    start = events[3].onset + 0.31  # in the middle of a mark
    wave = chain(signal, RATE, start=start, ppm=ppm, polarity=polarity, hum=(mains, 1))
    result, truth = align(wave, events), recorded_at(events, start, ppm)
    assert rows(result) == np.flatnonzero(truth >= 0).tolist()
    assert worst_error(result, truth) < 0.0003
    assert result.drift_ppm == pytest.approx(ppm, abs=10)
    assert result.offset == pytest.approx(-start * (1 + ppm * 1e-6), abs=0.0005)
    assert result.inverted == (polarity < 0)
    assert not result.jumps


@pytest.mark.parametrize(
    "hardship",
    [
        {"fs": 128.0, "lowpass": 45},
        {"fs": 100.0, "lowpass": 35, "hum": (60, 0)},
        {"fs": 2048.0},
        {"lowpass": 30},
        {"highpass": 20},
        {"hum": (49.9, 30)},
        {"noise_db": -8},
        {"ppm": 4000.0},
    ],
    ids=str,
)
def test_worse_equipment_still_gives_every_event(chain, hardship):
    events, signal = played()
    result = align(chain(signal, RATE, start=-3, **hardship), events, hardship.get("fs", 250))
    assert rows(result) == list(range(36))
    assert worst_error(result, recorded_at(events, -3, hardship.get("ppm", 100))) < 0.001


@pytest.mark.parametrize("protocol", ["dichotic", "streams"])
@pytest.mark.parametrize("lost", [1, 605, 2420])
def test_a_lost_stretch_shifts_no_trial(chain, protocol, lost):
    events, signal = played(protocol)
    truth = recorded_at(events)
    marked = truth[["mark" in event.columns for event in events]]
    cut = round((marked[12] - 0.01) * 250) - 1
    result = align(np.delete(chain(signal, RATE), np.arange(cut, cut + lost)), events)
    begin, end = cut / 250, (cut + lost) / 250
    assert worst_error(result, np.where(truth > begin, truth - lost / 250, truth)) < 0.001
    assert not any(begin < truth[row] < end for row in rows(result))
    assert set(np.flatnonzero((truth < begin - 1) | (truth > end + 2))) <= set(rows(result))
    assert [jump["size"] for jump in result.jumps] == pytest.approx([-lost / 250], abs=0.001)


@pytest.mark.parametrize("into", [0.15, 0.25, 0.35, 0.45, 0.55, 0.75])
def test_a_sample_lost_inside_a_mark_does_not_move_its_event(chain, into):
    events, signal = played()
    truth = recorded_at(events)
    cut = round((truth[10] + into) * 250)
    result = align(np.delete(chain(signal, RATE), cut), events)
    assert set(range(36)) - set(rows(result)) <= {10}
    assert worst_error(result, truth - 0.004 * (truth > cut / 250)) < 0.001


def test_events_in_a_gap_are_left_out(chain):
    events, signal = played()
    wave, truth = chain(signal, RATE), recorded_at(events)
    wave[20 * 250 : 30 * 250] = np.nan
    result = align(wave, events)
    assert rows(result) == np.flatnonzero((truth < 20) | (truth > 30)).tolist()
    assert worst_error(result, truth) < 0.001


def test_an_event_whose_mark_the_recording_cuts_short_is_kept(chain):
    events, signal = played()
    result = align(chain(signal, RATE, stop=events[9].onset + 0.1), events)
    assert rows(result) == list(range(10))
    assert (result.marks_found, result.events_left_out) == (9, 26)


def test_trials_after_the_sound_was_stopped_are_not_invented(chain):
    events, signal = played()
    stopped = signal * (np.arange(len(signal)) < (events[10].onset - 0.5) * RATE)
    assert rows(align(chain(stopped, RATE), events)) == list(range(10))


def test_a_restarted_stimulus_is_listed_each_time(chain, caplog):
    events, signal = played()
    false_start = signal[: round((events[3].onset - 0.5) * RATE)]
    result = align(chain(np.concatenate([false_start, signal]), RATE), events)
    assert rows(result) == [0, 1, 2, *range(36)]
    assert "3 events were played more than once" in caplog.text


def test_one_recording_may_hold_several_stimuli(chain):
    (events, signal), (_, other) = played(), played(seed=1)
    result = align(chain(np.concatenate([other, signal, other]), RATE), events)
    assert rows(result) == list(range(36))
    assert worst_error(result, recorded_at(events, -len(other) / RATE)) < 0.001


def test_a_wandering_clock_is_followed(chain):
    events, signal = played("streams")
    time = np.arange(len(signal)) / RATE
    late = 0.003 * (time / time[-1]) ** 2
    result = align(chain(np.interp(time - late, time, signal), RATE), events)
    truth = recorded_at(events)
    assert worst_error(result, truth + np.interp(truth, time, late)) < 0.0004


def test_one_mark_gives_the_onset_but_no_drift(chain):
    events, signal = played()
    result = align(chain(signal, RATE, stop=3.0), events)
    assert (rows(result), result.drift_ppm) == ([0], None)
    assert worst_error(result, recorded_at(events)) < 0.001


def test_another_seeds_signal_is_refused(chain):
    with pytest.raises(SonifyError, match="36 sync marks, but they belong to another stimulus"):
        align(chain(played(seed=1)[1], RATE), played()[0])


@pytest.mark.parametrize(
    "wave",
    [
        np.full(30_000, 7.0),
        np.full(30_000, np.nan),
        np.random.default_rng(0).standard_normal(250 * 3600),
        np.sin(2 * np.pi * 30 * np.arange(30_000) / 250),
        1.0 * (np.arange(30_000) % 605 < 25),
    ],
    ids=["flat", "missing", "noise", "carrier", "pulses"],
)
def test_a_channel_without_the_signal_is_refused(wave):
    with pytest.raises(SonifyError, match="no sync signal"):
        align(wave, played()[0])


def test_real_eeg_is_not_taken_for_the_signal(data):
    with pytest.raises(SonifyError, match="no sync signal"):
        sync(data / "steady-state/ssvep_raw.fif", channel="Oz", events=played()[0])


@pytest.mark.parametrize(
    ("marks", "message"),
    [(["", ""], "no sync marks"), (["1", "4e12"], "not a mark's code"), (["7", "7"], "twice")],
)
def test_a_table_without_usable_marks_is_refused(marks, message):
    events = [replace(e, columns={"mark": m}) for e, m in zip(played()[0], marks, strict=False)]
    with pytest.raises(SonifyError, match=message):
        align(np.zeros(1000), events)


def test_the_command_keeps_the_columns_and_never_its_inputs_place(cli, chain, tmp_path):
    cli("stimulus", "dichotic", "-o", "t.wav", "--bits", 16, "--set", f"sample_rate={RATE}")
    wave = chain(soundfile.read("t.wav")[0][:, 4], RATE, start=5)
    write_csv(tmp_path / "eeg.csv", ["Cz", "SYNC"], np.array([wave * 0, wave]), 250)
    command = ("sync", "eeg.csv", "--channel", "sync", "--events", "t_events.tsv", "-o")
    report = json.loads(cli(*command, "aligned.tsv", "--json").stdout)
    assert (report["marks_found"], report["events"], report["events_left_out"]) == (34, 34, 2)
    before, after = read_events("t_events.tsv")[2:], read_events("aligned.tsv")
    assert [replace(e, onset=0) for e in after] == [replace(e, onset=0) for e in before]
    assert [e.onset for e in after] == pytest.approx(recorded_at(before, 5), abs=0.001)
    assert "34 of 36" in cli(*command, "aligned.tsv").stdout
    assert "never overwritten" in cli(*command, "t_events.tsv").stderr
    write_events("few.tsv", before[::5])
    assert "7 of 7" in cli(*command[:5], "few.tsv").stdout


@pytest.mark.parametrize("separator", [",", ".", "\N{NO-BREAK SPACE}"])
def test_marks_that_a_spreadsheet_grouped_in_thousands_are_read(chain, separator):
    events = [
        replace(e, columns={"mark": f"{int(e.columns['mark']):,}".replace(",", separator)})
        for e in played()[0]
    ]
    assert align(recorded_once(chain), events).marks_found == 36


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.integers(0, 22_000), st.integers(1, 3000), st.none() | st.floats()),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([250.0, 250.0, 250.0, 249.0, 10.0, 100.0, 5000.0]),
)
def test_any_splice_of_signal_and_rubbish_gives_true_events_or_a_clear_error(chain, pieces, fs):
    events, whole = played()[0], recorded_once(chain)
    index = np.concatenate([np.arange(at, at + size) % len(whole) for at, size, _ in pieces])
    fill = [value for _, size, value in pieces for _ in range(size)]
    wave = np.array([whole[i] if v is None else v for i, v in zip(index, fill, strict=True)])
    try:
        result = align(wave, events, fs)
    except SonifyError:
        return
    onsets = [event.onset for event in result.events]
    assert onsets == sorted(onsets)
    assert all(0 <= onset < len(wave) / fs for onset in onsets)
    # What follows each onset really is that trial's mark. A splice at the very end cannot be seen.
    for onset, truth in zip(onsets, recorded_at(events)[rows(result)], strict=True):
        near = index[round(onset * fs) :][:220]
        if 0.25 < onset < len(wave) / fs - 1.15:
            assert np.abs(near - np.arange(len(near)) - truth * 250).min() < 3


@cache
def recorded_once(chain):
    return chain(played()[1], RATE)
