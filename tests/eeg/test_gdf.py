"""GDF as BioSig, the format's own library, writes it from files whose contents are known."""

import subprocess

import numpy as np
import pytest
from support import need_program

from sonify import SonifyError, read


@pytest.fixture
def converted(data, tmp_path):
    def convert(name, form="GDF"):
        source, path = data / "formats" / name, tmp_path / "a.gdf"
        command = [need_program("save2gdf"), f"-f={form}", source, path]
        subprocess.run(command, check=True, capture_output=True)
        return read(source), path

    return convert


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("physionet-64ch.edf", "GDF"),  # named events
        ("test_bdf_stim_channel.bdf", "GDF"),  # 24 bits
        ("test.vhdr", "GDF"),  # channels of several types
        ("test.vhdr", "GDF1"),
    ],
)
def test_gdf_holds_what_it_was_converted_from(converted, name, form):
    source, path = converted(name, form)
    found = read(path)
    assert (found.sample_rate, found.samples) == (source.sample_rate, source.samples)
    assert found.electrodes == source.electrodes
    mine, theirs = (r.read(7, 3001, r.find(r.electrodes)) for r in (found, source))
    np.testing.assert_allclose(mine, theirs, atol=0.05)
    assert found.events[-1].onset == pytest.approx(source.events[-1].onset)
    assert found.events[0].label in (source.events[0].label, "32766")  # the start of a segment


@pytest.mark.parametrize("kept", [5, 300, 20_000, -200])
def test_a_gdf_that_is_cut_short_is_refused(converted, kept):
    _, path = converted("test.vhdr")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(SonifyError, match="truncated"):
        read(path)


def test_a_damaged_gdf_header_gives_a_recording_or_a_clear_error(converted):
    _, path = converted("test_bdf_stim_channel.bdf")
    whole, rng = np.fromfile(path, np.uint8), np.random.default_rng(0)
    for _ in range(300):
        damaged = whole.copy()
        damaged[rng.integers(0, 1300, 12)] = rng.integers(0, 256, 12)
        damaged.tofile(path)
        try:
            recording = read(path)
        except SonifyError:
            continue
        with np.errstate(all="ignore"):
            assert recording.read(0, 10).shape == (len(recording.eeg), 10)
