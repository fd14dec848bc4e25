"""Telling other programs, over LSL and OSC, when a trial sounds and what was answered."""

from collections.abc import Iterable
from typing import Self

from synth.osc import OscSender


class Markers:
    def __init__(self, lsl: str | None = None, osc: Iterable[str] = ()) -> None:
        self._outlet = None
        if lsl:
            import pylsl

            info = pylsl.StreamInfo(lsl, "Markers", 1, 0, "string", f"sonify-{lsl}")
            self._outlet, self._clock = pylsl.StreamOutlet(info), pylsl.local_clock
        self._osc = OscSender(osc)

    def send(self, label: str, *values: str | int, ago: float = 0.0) -> None:
        """`ago` is the seconds since it happened, by which LSL's timestamp is set back."""
        if self._outlet is not None:
            self._outlet.push_sample(["/".join(map(str, (label, *values)))], self._clock() - ago)
        self._osc.send("/sonify/event", label, *values)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._osc.__exit__()
        self._outlet = None
