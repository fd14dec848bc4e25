import json
import subprocess

import numpy as np
import pytest
import soundfile
from support import eventually, need_program, sinusoids

import sonify
from synth.outputs.recorder import Recorder
from synth.outputs.wav import WavWriter, needs_rf64


def probe(path):
    command = [need_program("ffprobe"), "-v", "error", "-show_streams", "-of", "json", path]
    return json.loads(subprocess.check_output(command))["streams"][0]


@pytest.mark.parametrize(("bits", "subtype"), [(16, "PCM_16"), (24, "PCM_24"), (32, "FLOAT")])
def test_libsndfile_reads_back_what_was_written(tmp_path, bits, subtype):
    sound = np.random.default_rng(0).uniform(-0.99, 0.99, (1001, 3)).astype(np.float32)
    with WavWriter(tmp_path / "a.wav", 3, 44100, bits=bits) as writer:
        writer.write(sound)
    assert soundfile.info(tmp_path / "a.wav").subtype == subtype
    assert np.abs(soundfile.read(tmp_path / "a.wav")[0] - sound).max() <= 2.0**-bits


@pytest.mark.parametrize(
    ("layout", "marked"),
    [("5.1", "5.1"), ("quad", "quad"), ("stereo", "stereo"), ("ambix1", None), ("ring8", None)],
)
def test_ffprobe_sees_the_right_channel_mask(tmp_path, layout, marked):
    sonify.render(sinusoids([1]), tmp_path / "a.wav", fs=512, names=["Cz"], freq=40, layout=layout)
    assert probe(tmp_path / "a.wav").get("channel_layout") == marked


def test_past_4_gib_the_file_is_rf64_and_opens_at_its_full_length(tmp_path):
    assert not needs_rf64(48000 * 60 * 24, 15, 32) and needs_rf64(48000 * 60 * 25, 15, 32)
    frames = 48000 * 60 * 25
    with WavWriter(tmp_path / "a.wav", 15, 48000) as writer:
        writer.frames = frames
    with (tmp_path / "a.wav").open("r+b") as file:
        file.truncate(file.seek(0, 2) + frames * 60)  # a sparse file
    info = soundfile.info(tmp_path / "a.wav")
    assert (info.format, info.frames) == ("RF64", frames)
    assert probe(tmp_path / "a.wav")["duration_ts"] == frames


def test_a_recorder_whose_disk_fills_says_so_and_keeps_what_it_has(tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Recorder(tmp_path / "a.wav", 1, 48000, 32, 0) as recorder:
        resource.setrlimit(resource.RLIMIT_FSIZE, (8_000_000, before[1]))
        try:
            recorder.write(np.ones((48000, 1), np.float32))
            eventually(lambda: soundfile.info(tmp_path / "a.wav").frames)
            recorder.write(np.ones((4_000_000, 1), np.float32))
            assert "ends after 1.0 s" in eventually(lambda: recorder.problem)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert soundfile.info(tmp_path / "a.wav").frames == 48000
