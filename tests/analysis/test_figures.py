import numpy as np
import pytest

import sonify
from sonify.catalogue import built_in

COMMANDS = ("average", "decode", "asymmetry")
PRESETS = [(command, name) for command in COMMANDS for name in built_in(f"presets/{command}")]


@pytest.mark.parametrize(("command", "preset"), PRESETS)
def test_every_preset_gives_a_figure_and_a_table(cli, saved, record, tmp_path, command, preset):
    eeg = np.random.default_rng(0).standard_normal((5, 128 * 62))
    columns = [{"ear": ("left", "right")[n % 2], "freq": "40"} for n in range(12)]
    events = [(1.0 + 5 * n, 4.5, ("$a", "=b$")[n % 2], own) for n, own in enumerate(columns)]
    source = saved(record(eeg, events, fs=128.0))
    done = cli(command, *source, "--preset", preset, "-o", "out.png", "-o", "out.tsv")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    cells = (tmp_path / "out.tsv").read_text().replace("\n", "\t").split("\t")
    assert len(cells) > 6 and not any(cell.startswith("=") for cell in cells)


def test_a_scalp_map_has_the_left_on_the_left_and_the_nose_on_top(record):
    eeg = np.outer([10, 1, 1, 1, 1, 1, 1], np.hanning(300))
    result = sonify.average(record(eeg, [(1, 0, "a")]), interval=(0.3, 0.6), highpass=None)
    (image,) = [image for axes in result.figure().axes for image in axes.images]
    field = image.get_array()
    row, column = np.unravel_index(field.argmax(), field.shape)
    assert image.origin == "lower" and column < len(field) / 2 < row  # F3


def test_a_10_20_cap_has_every_row_named(record):
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
    eeg = np.random.default_rng(0).standard_normal((19, 1400))
    recording = record(eeg, [(1.0 + n, 0, "ab"[n % 2]) for n in range(12)], names)
    figure = sonify.decode(recording, permutations=0).figure()
    (axes,) = [axes for axes in figure.axes if axes.get_title() == "F ratio"]
    assert [label.get_text() for label in axes.get_yticklabels()] == names


def test_channels_with_no_places_get_bars(record):
    eeg = np.outer([1, 3, 2], np.hanning(300))
    result = sonify.average(record(eeg, [(1, 0, "a")], ["ch1", "ch2", "ch3"]), interval=(0.3, 0.6))
    (bars,) = [bars for axes in result.figure().axes for bars in axes.containers]
    assert bars.datavalues / bars.datavalues[0] == pytest.approx([1, 3, 2])
