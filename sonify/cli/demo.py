import argparse

from sonify.cli import options
from sonify.cli.console import progress_bar
from sonify.cli.render import summarise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example:\n  sonify demo --layout studio15 -o demo.wav"
    add = parser.add_argument
    add("-o", "--output", default="demo.wav", metavar="OUT.wav", help="default: demo.wav")
    add("--seed", type=int, default=0, metavar="N", help="for the simulated background")
    options.add_sound(parser)


def run(args: argparse.Namespace) -> None:
    from sonify.eeg.simulation import simulate
    from sonify.rendering import render
    from sonify.settings import load_settings

    changes = options.sonification_changes(args)
    settings = load_settings(args.preset, changes)
    freq = settings.freq or 40.0
    changes |= {"freq": freq, "layout": settings.layout or "binaural"}
    recording = simulate(freq=freq, seed=args.seed)
    with progress_bar("demo") as progress:
        result = render(recording, args.output, preset=args.preset, progress=progress, **changes)
    summarise(result)
    print(
        "This EEG is simulated. Its response starts on the left, circles the head and ends on top."
    )
