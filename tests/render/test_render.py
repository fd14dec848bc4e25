import json
import signal
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
import soundfile
from support import STUDIO, decibels, eventually, pulse_rate, sinusoids, write_csv

import sonify
from sonify.eeg.recording import Event

VALUES = np.linspace(0.02, 1, 15)


@pytest.fixture
def eeg(tmp_path):
    return write_csv(tmp_path / "eeg.csv", ["C5", "C6"], sinusoids([4, 2]))


def peak(signal):
    """The height of the pulses, wherever they fall between samples."""
    return np.fft.irfft(np.fft.rfft(signal), 8 * len(signal))[4000:-4000].max() * 8


@pytest.mark.parametrize("preset", ["paper-spatial", "spatial"])
def test_rate_and_gain_follow_the_papers_spatial_table(cli, tmp_path, preset):
    write_csv(tmp_path / "in.csv", STUDIO, sinusoids(10 * np.sqrt(VALUES), fs=500), fs=500)
    assert cli("render", "in.csv", "--freq", 40, "--preset", preset, "-o", "a.wav").returncode == 0
    audio, rate = soundfile.read("a.wav")
    assert (rate, audio.shape) == (48000, (4 * 48000, 15))
    sidecar = json.loads((tmp_path / "a.json").read_text())
    assert sidecar["channels"] == STUDIO
    for value, output in zip(VALUES, audio[48000:-48000].T, strict=True):
        assert pulse_rate(output) == pytest.approx(10 + 390 * value, rel=0.01)
        level = sidecar["settings"]["gain"] - 20 + 20 * value
        assert decibels(peak(output)) == pytest.approx(level, abs=0.3)


@pytest.mark.parametrize("preset", ["paper-temporal", "temporal"])
def test_rate_and_gain_follow_the_papers_temporal_table(preset):
    eeg = sinusoids(np.arange(1, 16), seconds=6, fs=500)
    eeg[:, 1500:] *= np.sqrt(VALUES)[:, None]
    audio = sonify.render(eeg, fs=500, names=STUDIO, freq=40, preset=preset).audio()
    for value, output in zip(VALUES, audio.T, strict=True):
        first, second = output[48000:96000], output[4 * 48000 : 5 * 48000]
        assert pulse_rate(first) == pytest.approx(400, rel=0.01)
        assert pulse_rate(second) == pytest.approx(80 + 320 * value, rel=0.01)
        assert decibels(peak(second) / peak(audio[48000:96000, 0])) == pytest.approx(0, abs=0.3)


def test_an_electrode_with_no_loudspeaker_is_panned_except_in_the_paper_presets(caplog):
    eeg = {"source": sinusoids([1, 9]), "fs": 512, "names": ["F5", "POz"], "freq": 40}
    loudness = sonify.render(**eeg).audio().std(axis=0)
    assert {STUDIO[n] for n in loudness.argsort()[-2:]} == {"P1", "P2"}
    assert not sonify.render(**eeg, preset="paper-spatial").audio()[:, 1:].any()
    assert "no loudspeaker of their own: POz" in caplog.text


def test_audio_time_and_controls_are_in_the_recordings_time(cli, tmp_path):
    burst = sinusoids([5], seconds=8) * (np.abs(np.arange(4096) / 512 - 5) < 0.5)
    write_csv(tmp_path / "in.csv", ["Cz"], burst + sinusoids([0.1], 13, 8))
    cli("render", "in.csv", "--freq", 40, "--start", 2, "--controls", "c.csv", "-o", "a.wav")
    table = np.genfromtxt("c.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "Cz") and table["time"][0] == 2.5
    assert np.average(table["time"], weights=table["Cz"]) == pytest.approx(5, abs=0.01)
    power = soundfile.read("a.wav")[0][:, 7] ** 2
    assert len(power) == 6 * 48000
    assert np.average(np.arange(len(power)), weights=power) / 48000 == pytest.approx(3, abs=0.02)


def test_a_path_a_raw_and_an_array_give_the_same_sound(eeg):
    raw = mne.io.RawArray(
        sinusoids([4, 2]) * 1e-6, mne.create_info(["C5", "C6"], 512, "eeg"), verbose="error"
    )
    expected = sonify.render(sinusoids([4, 2]), fs=512, names=["C5", "C6"], freq=40).audio()
    for source in (raw, eeg):
        np.testing.assert_allclose(sonify.render(source, freq=40).audio(), expected, atol=0.01)


def test_a_sidecar_repeats_its_render_to_the_byte(cli, eeg, tmp_path):
    (tmp_path / "room.yaml").write_text("speakers: [{azimuth: 40}, {azimuth: -40}]")
    options = ("--freq", 40, "--layout", "room.yaml", "--set", "rate_range=5,50", "--bits", 24)
    summary = cli("render", eeg, *options, "--names", "P3,P4", "-o", "a.wav").stdout
    assert summary.index("P3") < summary.index("P4")
    (tmp_path / "room.yaml").unlink()
    assert cli("render", eeg, "--preset", "a.json", "-o", "b.wav").returncode == 0
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()


def test_trials_play_in_turn_or_averaged():
    eeg = sinusoids([2, 2], seconds=12)
    eeg[0, 1024:2048] *= 2
    eeg[1, 4096:5120] *= -1
    events = (Event(2, 2, "a"), Event(5, 2, "b"), Event(8, 2, "a"))
    recording = replace(sonify.read(eeg, fs=512, names=["C5", "C6"]), events=events)
    each = sonify.render(recording, freq=40, event="a")
    assert each.duration == 4.25 and not each.audio()[96000:108000].any()
    assert each.controls.values[[0, -1], 0] == pytest.approx([1, 0.25])
    power = sonify.render(recording, freq=40, event="a", average="power").controls
    assert power.peaks == pytest.approx([(8 + 2) / 2, 2])
    waveform = sonify.render(recording, freq=40, event="a", average="waveform").controls
    assert waveform.peaks == pytest.approx([3**2 / 2, 0], abs=1e-5)


def test_the_demo_needs_no_portaudio_and_travels_from_left_to_right(tmp_path):
    program = "import sys; sys.modules['sounddevice'] = None; import sonify.cli.main as m; m.main()"
    run = subprocess.run([sys.executable, "-c", program, "demo"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"simulated" in run.stdout
    assert json.loads((tmp_path / "demo.json").read_text())["recording"]["simulated"]
    assert (tmp_path / "demo.html").exists()
    audio = soundfile.read(tmp_path / "demo.wav")[0]
    left, right = audio.reshape(20, 48000, 2).std(axis=1).T
    assert left[2] > 1.5 * right[2] and right[10] > 1.5 * left[10]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_goes_on_past_a_bad_file_and_can_share_a_scale(cli, tmp_path, jobs):
    (tmp_path / "in").mkdir()
    for name, amplitude in (("a", 4), ("c", 2)):
        write_csv(tmp_path / f"in/{name}.csv", ["C5"], sinusoids([amplitude]))
    (tmp_path / "in/b.edf").write_text("not a recording")
    result = cli("render", "in", "--freq", 40, "--common-scale", "--jobs", jobs, "-o", "out")
    assert result.returncode == 2 and "1 of 3 were not rendered" in result.stderr
    rates = [pulse_rate(soundfile.read(f"out/{name}.wav")[0][4800:-4800, 6]) for name in "ac"]
    assert rates == pytest.approx([400, 10 + 390 / 4], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.edf --freq 40", "does not exist"),
        ("empty.csv --freq 40", "empty"),
        ("eeg.csv", "--freq"),
        ("eeg.csv --freq 256", "below 256 Hz"),
        ("eeg.csv --freq nan", "finite"),
        ("eeg.csv --freq 40 --set window=5", "longer than"),
        ("eeg.csv --freq 40 --set windw=1", "Did you mean 'window'"),
        ("eeg.csv --freq 40 --preset spacial", "Did you mean 'spatial'"),
        ("eeg.csv --freq 40 --layout 5.2", "neither a layout nor a file"),
        ("eeg.csv --freq 40 --hrtf eeg.csv", "not a SOFA file"),
        ("eeg.csv --freq 40 --names foo,bar", "no known electrode"),
        ("eeg.csv --freq 40 --event x", "no event 'x'"),
        ("eeg.csv --freq 40 --start 9", "lasts 4 s"),
        ("eeg.csv --freq 40 --controls eeg.csv", "never overwritten"),
        ("eeg.csv --freq 40 --controls p01.csv", "holds responses"),
        ("eeg.csv --freq 40 --controls nowhere/c.csv", "does not exist"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(cli, eeg, tmp_path, arguments, message):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "p01.csv").write_text("left,right,response\nba,da,da\n")
    (tmp_path / "out.wav").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli("render", *arguments.split(), "-o", "out.wav")
    assert result.returncode == 2 and result.stderr.count("error:") == 1
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("accident", ["full disk", "ctrl-c"])
def test_an_accident_leaves_the_earlier_output_and_nothing_else(tmp_path, accident):
    resource = pytest.importorskip("resource")
    np.save(tmp_path / "eeg.npy", sinusoids([1], seconds=1200))
    (tmp_path / "out.wav").write_text("earlier")
    command = "-m sonify render eeg.npy --fs 512 --names Cz --freq 40 --layout binaural -o out.wav"
    process = subprocess.Popen(
        [sys.executable, *command.split()], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    )
    if accident == "full disk":
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    else:
        eventually(lambda: list(tmp_path.glob(".partial*")))
        process.send_signal(signal.SIGINT)
    error = process.communicate(timeout=60)[1]
    assert process.returncode == (2 if accident == "full disk" else 130)
    assert error.count("sonify:") == 1 and "Traceback" not in error
    assert sorted(path.name for path in tmp_path.iterdir()) == ["eeg.npy", "out.wav"]
    assert (tmp_path / "out.wav").read_text() == "earlier"


def test_a_report_never_replaces_a_recording_that_follows_the_flag(tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("kept")
    with pytest.raises(sonify.SonifyError, match=r"end in \.html"):
        sonify.render(sinusoids([1]), fs=512, names=["Cz"], freq=40, report=other)
    assert other.read_text() == "kept"
