import json
import subprocess
from collections import Counter
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal, stats
from support import decibels, need_program

from sonify import SonifyError, stimulus
from sonify.catalogue import built_in
from sonify.eeg.events import read_events
from synth.sources.marks import mark
from synth.sources.timeline import Sound, Timeline
from synth.sources.tones import click_train, tone

NAMES = "ba da ga pa ta ka".split()
SMALL = ("--set", "sample_rate=16000", "--set", "interval=1", "--bits", 16)


def starts(channel, rate):
    """The first frame that is not zero after each silence of 0.2 s."""
    sounding = np.flatnonzero(channel)
    return sounding[np.diff(sounding, prepend=-rate) > 0.2 * rate].tolist()


def level(samples):
    return decibels(np.sqrt(np.mean(np.square(samples, dtype=float))))


def piece(audio, event, rate):
    return audio[round(event.onset * rate) : round((event.onset + event.duration) * rate)]


@pytest.fixture
def spoken(tmp_path):
    """A user's syllables: other rates and levels, an offset, and noise before and after."""
    folder = tmp_path / "spoken"
    folder.mkdir()
    for number, name in enumerate(NAMES):
        rate = (8000, 22_050, 96_000)[number % 3]
        voice = np.sin(2 * np.pi * (300 + 100 * number) * np.arange(rate * 3 // 10) / rate)
        wave = np.pad(voice, rate * (number + 1) // 20)
        wave += 0.004 * np.random.default_rng(number).standard_normal(len(wave))
        both = np.column_stack([0 * wave, 0.01 + wave / (2 + 3 * number)])
        soundfile.write(folder / (f"{name}.wav" if number else "BA.flac"), both, rate)
    return folder


@pytest.mark.parametrize(("real", "bits"), [(False, 32), (True, 32), (True, 16)])
def test_each_onset_is_the_first_sample_that_is_not_zero(cli, request, real, bits):
    own = ["--syllables", request.getfixturevalue("data") / "syllables"] if real else []
    assert cli("stimulus", "dichotic", "-o", "t.wav", "--bits", bits, *own).returncode == 0
    audio, rate = soundfile.read("t.wav", dtype="float32")
    events = read_events("t_events.tsv")
    frames = [round(event.onset * rate) for event in events]
    assert starts(audio[:, 0], rate) == starts(audio[:, 1], rate) == frames
    assert starts(audio[:, 4], rate) == frames
    assert not audio[:, [2, 3, 5]].any()
    assert np.diff(frames).min() >= 2.42 * rate
    assert sorted((e.columns["left"], e.columns["right"]) for e in events) == sorted(
        product(NAMES, NAMES)
    )
    heard = {}
    for event, (channel, ear) in product(events, enumerate(["left", "right"])):
        sound = np.trim_zeros(piece(audio[:, channel], event, rate))
        assert level(sound) == pytest.approx(-23, abs=0.1)
        assert np.array_equal(heard.setdefault(event.columns[ear], sound), sound)


def test_ffprobe_reads_the_dichotic_file_as_5_1(cli):
    cli("stimulus", "dichotic", "-o", "t.wav", *SMALL)
    query = "-v error -show_entries stream=channel_layout -of csv=p=0 t.wav".split()
    assert subprocess.check_output([need_program("ffprobe"), *query], text=True).strip() == "5.1"


@pytest.mark.parametrize(
    ("protocol", "own"),
    [("assr", ["--duration", 1]), ("dichotic", SMALL[2:4]), ("streams", ["--count", 9])],
)
def test_a_seed_or_a_sidecar_repeats_the_files(cli, protocol, own):
    def make(name, *options):
        assert cli("stimulus", protocol, "-o", f"{name}.wav", *options).returncode == 0
        return [Path(name + end).read_bytes() for end in (".wav", "_events.tsv", ".json")]

    first = make("a", *SMALL[:2], *own, "--seed", 7)
    assert json.loads(first[2])["settings"]["seed"] == 7
    assert make("b", *SMALL[:2], *own, "--seed", 7) == make("c", "--preset", "a.json") == first
    assert make("d", "--preset", "a.json", "--seed", 8)[1] != first[1]


@pytest.mark.parametrize("protocol", ["assr", "dichotic", "streams"])
def test_every_preset_makes_a_stimulus(protocol):
    for preset in built_in(f"presets/{protocol}"):
        assert len(stimulus(protocol, preset=preset).events) >= 12


def test_the_order_is_balanced_and_seldom_primes():
    pairs = [(e.columns["left"], e.columns["right"]) for e in stimulus("dichotic", seed=3).events]
    for start, ear in product(range(0, 36, 6), (0, 1)):
        assert sorted(pair[ear] for pair in pairs[start : start + 6]) == sorted(NAMES)
    # In a plain shuffle, about half of all trials share a syllable with the one before.
    assert sum(bool(set(a) & set(b)) for a, b in pairwise(pairs)) <= 6


def test_the_users_syllables_are_aligned_matched_and_swapped_when_reversed(spoken):
    rate = 16_000
    made = stimulus(
        "dichotic",
        syllables=str(spoken),
        blocks="attend-left,reversed",
        layout="stereo",
        interval=0.5,
        sample_rate=rate,
    )
    audio = made.audio()
    assert Counter(e.columns["block"] for e in made.events) == {"attend_left": 36, "reversed": 36}
    for event in made.events:
        assert event.duration == pytest.approx(0.3, abs=0.002)
        ears = ["right", "left"] if event.columns["block"] == "reversed" else ["left", "right"]
        for sound, ear in zip(piece(audio, event, rate).T, ears, strict=True):
            pitch = np.abs(np.fft.rfft(sound, rate)).argmax()
            assert pitch == 300 + 100 * NAMES.index(event.columns[ear])
            assert level(sound) == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "channels", "sync"),
    [
        ({"layout": "stereo"}, 2, []),
        ({"layout": "stereo", "sync_output": 8}, 8, [7]),
        ({"sync_output": 3}, 6, [2]),
    ],
)
def test_sync_goes_where_it_is_asked_and_leaves_the_ears_alone(settings, channels, sync):
    audio = stimulus("streams", count=4, **settings).audio()
    assert audio.shape[1] == channels
    assert np.flatnonzero(audio.any(axis=0)).tolist() == [0, 1, *sync]
    assert np.array_equal(audio[:, :2], stimulus("streams", count=4).audio()[: len(audio), :2])


def test_the_papers_tones_are_a_carrier_and_two_sidebands_of_half_its_size():
    made = stimulus("assr", duration=2, repeats=1, layout="stereo")
    audio, seen = made.audio(), set()
    for event in made.events:
        carrier, freq = int(event.columns["carrier"]), int(event.columns["freq"])
        steady = piece(audio[:, 0], event, 48_000)[24_000:72_000]
        spectrum, lines = np.abs(np.fft.rfft(steady)), [carrier - freq, carrier, carrier + freq]
        assert spectrum[lines] / spectrum[carrier] == pytest.approx([0.5, 1, 0.5], abs=1e-4)
        assert decibels(np.delete(spectrum, lines).max() / spectrum[carrier]) < -120
        assert level(steady) == pytest.approx(-23, abs=0.01)
        seen.add((carrier, freq))
    assert seen == {(500, 40), (500, 77), (1000, 40), (1000, 80)}


def test_each_ear_may_have_its_own_rate_and_level():
    made = stimulus("assr", freq=39, right_freq=43, right_level=-33, duration=1, repeats=1)
    (event,) = made.events
    ears = piece(made.audio(), event, 48_000).T[:2]
    envelopes = np.abs(np.fft.rfft(np.abs(signal.hilbert(ears))))
    assert (envelopes[:, 1:].argmax(axis=1) + 1).tolist() == [39, 43]
    assert level(ears[0]) - level(ears[1]) == pytest.approx(10, abs=0.1)
    assert (event.columns["freq"], event.columns["right_freq"]) == ("39", "43")


def test_a_ramp_is_a_raised_cosine_at_both_ends():
    sound = tone(4000, 1, 48_000, level=-20, ramp=0.1)
    envelope = np.abs(signal.hilbert(sound.read(0, 48_000))) / sound.peak
    assert envelope[[1200, 2400, 4800, -2400]] == pytest.approx([0.1464, 0.5, 1, 0.5], abs=0.002)


def test_clicks_keep_a_rate_that_does_not_divide_the_sample_rate():
    train = click_train(77, 10, 44_100, level=-20, ramp=0, width=0.001, alternate=True)
    wave = train.read(0, train.frames)
    rises = np.flatnonzero(np.diff(1 * (wave != 0), prepend=0) > 0)
    assert rises == pytest.approx(np.arange(770) * 44_100 / 77, abs=0.5)
    assert np.count_nonzero(wave) == 770 * 44
    assert wave[rises[:4]] == pytest.approx(0.1 * 2**0.5 * np.array([1, -1, 1, -1]))


def test_the_two_streams_are_jittered_independently():
    made = stimulus("streams", layout="stereo", sample_rate=16_000)
    audio, onsets = made.audio(), []
    for channel, (ear, kind) in enumerate([("left", "tone"), ("right", "vowel")]):
        events = [event for event in made.events if event.columns["ear"] == ear]
        assert [(event.label, event.duration) for event in events] == [(kind, 0.5)] * 200
        onsets.append(np.array([event.onset for event in events]))
        assert starts(audio[:, channel], 16_000) == np.rint(onsets[-1] * 16_000).tolist()
        assert stats.kstest(np.diff(onsets[-1]) - 0.5, stats.uniform(0.25, 0.5).cdf).pvalue > 0.01
    assert abs(np.corrcoef(np.diff(onsets))[0, 1]) < 0.2
    assert np.abs(np.fft.rfft(audio[:160_000, 0])).argmax() == pytest.approx(6000, abs=10)


def test_marks_stay_in_the_eeg_band_and_cancel_in_an_average():
    codes = np.random.default_rng(0).integers(0, 2**32, 400).tolist()
    waves = np.array([mark(code, 2000, 0).read(0, 1800) for code in codes])
    power = (np.abs(np.fft.rfft(waves, 2000)) ** 2).sum(axis=0)
    assert power[8:53].sum() / power.sum() > 0.999
    assert np.abs(waves.mean(axis=0)).max() < 0.15


def test_a_timeline_does_not_depend_on_where_its_blocks_are_cut():
    def rendered(size):
        timeline = Timeline(2, 8000)
        timeline.add(mark(5, 8000, -6), 700, 1)
        timeline.add(click_train(77, 0.3, 8000, level=-9, ramp=0.1, width=0.001), 4003, 0)
        timeline.add(tone(500, 0.5, 8000, level=-9, ramp=0.1, freq=40, depth=1), 3, 0)
        return np.concatenate(list(timeline.blocks(9000, size)))

    assert np.array_equal(rendered(37), rendered(9000))


def test_a_timeline_refuses_an_overlap():
    timeline = Timeline(1, 100)
    timeline.add(Sound.of("one", np.ones(50)), 100, 0)
    with pytest.raises(SonifyError, match=r"two at 0\.51 s would overlap one"):
        timeline.add(Sound.of("two", np.ones(50)), 51, 0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "is missing"),
        (lambda path: soundfile.write(path, np.full(900, 0.1), 8000), "is silent"),
        (lambda path: soundfile.write(path, np.zeros(0), 8000), "is silent"),
        (lambda path: soundfile.write(path, [np.nan], 8000, "FLOAT"), "not numbers"),
        (lambda path: soundfile.write(path, np.sin(np.arange(24_000)), 8000), "would overlap"),
        (lambda path: soundfile.write(path, np.zeros(99_000), 8000), "10 s is the limit"),
        (lambda path: soundfile.write(path, 0.9 * np.eye(999)[:3].ravel(), 8000), "would clip"),
        (lambda path: path.write_text("ta"), "cannot be read"),
    ],
)
def test_a_bad_syllable_is_named(cli, spoken, spoil, message):
    spoil(spoken / "ta.wav")
    result = cli("stimulus", "dichotic", "--syllables", spoken, "-o", "t.wav")
    assert result.returncode == 2
    assert message in result.stderr
    assert "ta.wav" in result.stderr
    assert list(Path().iterdir()) == [Path("spoken")]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("assr --level -3", "Lower the level by at least 4.3 dB"),  # the crest factor is 7.27 dB
        ("assr --sync-output 2", "would reach an ear"),
        ("assr --sync-output 7", "5.1 has 6 outputs"),
        ("assr --freq 600", "must lie between"),
        ("assr --sound clicks --freq 1500", "would overlap"),
        ("assr --set ramp=6", "at most half"),
        ("assr --duration 3600 --repeats 4", "12 hours"),
        ("dichotic --repeats 5000", "20,000 events"),
        ("dichotic --blocks left", "attend_left"),
        ("dichotic --set syllable_names=ba,ma", "not built in"),
        ("dichotic --syllables nowhere", "not a folder"),
        ("streams --count 1e9", "at most 10000"),
        ("streams --set gap=1,0.5", "short to long"),
        ("streams --device x", "need --play"),
    ],
)
def test_settings_that_cannot_work_are_refused(cli, command, message):
    result = cli("stimulus", *command.split(), "-o", "t.wav")
    assert result.returncode == 2
    assert message in result.stderr
    assert not list(Path().iterdir())


def test_a_syllable_is_never_overwritten(cli, spoken):
    result = cli("stimulus", "dichotic", "--syllables", spoken, "-o", spoken / "ta.wav")
    assert "never overwritten" in result.stderr
