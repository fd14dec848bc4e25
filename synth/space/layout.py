"""Layouts: what the outputs are, and where their loudspeakers stand."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from synth.document import read_document
from synth.errors import SonifyError
from synth.schema import build, fold_keys, without_version
from synth.space.geometry import to_vectors

MAX_OUTPUTS = 256


class Speaker(Struct, frozen=True, kw_only=True, omit_defaults=True):
    azimuth: Annotated[float, Meta(ge=-360, le=360)]
    elevation: Annotated[float, Meta(ge=-90, le=90)] = 0.0
    output: Annotated[int, Meta(ge=1, le=MAX_OUTPUTS)] | None = None
    label: str | None = None
    electrode: str | None = None
    trim: Annotated[float, Meta(ge=-120, le=20)] = 0.0  # dB
    delay_ms: Annotated[float, Meta(ge=0, le=500)] = 0.0
    lfe: bool = False
    imaginary: bool = False


class Layout(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str = "room"
    description: str = ""
    kind: Literal["speakers", "binaural", "ambisonics", "direct"] = "speakers"
    order: Annotated[int, Meta(ge=1, le=7)] = 1
    channel_mask: Annotated[int, Meta(ge=0, le=0x3FFFF)] = 0
    speakers: Annotated[tuple[Speaker, ...], Meta(max_length=MAX_OUTPUTS)] = ()

    def __post_init__(self) -> None:
        if self.kind != "speakers":
            return
        if not self.panned:
            raise SonifyError("the layout has no loudspeakers. List them under 'speakers'.")
        placed = [speaker for speaker in self.speakers if not speaker.lfe]
        vectors = to_vectors([(speaker.azimuth, speaker.elevation) for speaker in placed])
        for index in np.argwhere(np.triu(vectors @ vectors.T, 1) > math.cos(math.radians(0.5))):
            twin = placed[index[0]]
            raise SonifyError(
                f"two loudspeakers are at azimuth {twin.azimuth:g}, elevation "
                f"{twin.elevation:g}. Move one, or mark a subwoofer with 'lfe: true'."
            )
        electrodes = [s.electrode.casefold() for s in self.speakers if s.electrode]
        outputs = [str(output + 1) for output, _ in self.wiring]
        for what, used in (("output", outputs), ("electrode", electrodes)):
            for item in used:
                if used.count(item) > 1:
                    raise SonifyError(f"{what} {item} is given to two loudspeakers.")
        if self.channel_mask and self.channel_mask.bit_count() != len(self.labels):
            raise SonifyError(
                f"channel_mask must have one bit for each of {len(self.labels)} outputs."
            )

    @property
    def wiring(self) -> list[tuple[int, Speaker]]:
        """Real loudspeakers with their output, from 0. One with no number follows the last."""
        wired, output = [], 0
        for speaker in self.speakers:
            if not speaker.imaginary:
                output = speaker.output or output + 1
                wired.append((output - 1, speaker))
        return wired

    @property
    def panned(self) -> list[tuple[int, Speaker]]:
        return [(output, speaker) for output, speaker in self.wiring if not speaker.lfe]

    @property
    def labels(self) -> list[str]:
        """One label per output. `direct` has none until its sources are known."""
        if self.kind == "binaural":
            return ["L", "R"]
        if self.kind == "ambisonics":
            return [f"ACN{n}" for n in range((self.order + 1) ** 2)]
        named = {n: s.label or s.electrode or str(n + 1) for n, s in self.wiring}
        return [named.get(n, "unused") for n in range(max(named, default=-1) + 1)]


def read_layout(path: Path) -> Layout:
    """A layout from our YAML, or from the JSON of the IEM plug-in suite."""
    where = str(path)
    values = fold_keys(read_document(path), where)
    if "loudspeakerlayout" in values or "genericlayout" in values:
        values = _from_iem(values, where)
    return build(Layout, {"name": path.stem} | without_version(values, where), where)


def _from_iem(document: dict[str, Any], where: str) -> dict[str, Any]:
    try:
        room = fold_keys(document.get("loudspeakerlayout") or document["genericlayout"], where)
        speakers = []
        for entry in room.get("loudspeakers") or room["elements"]:
            item = fold_keys(entry, where)
            speaker = {"azimuth": item["azimuth"], "elevation": item["elevation"]}
            if str(item.get("isimaginary")).lower() in ("true", "1"):
                speaker["imaginary"] = True
            else:
                speaker["output"] = item["channel"]
                speaker["trim"] = 20 * math.log10(max(abs(float(item.get("gain", 1))), 1e-6))
            speakers.append(speaker)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise SonifyError(
            f"{where} is not a whole IEM layout ({error}). Each entry of 'Loudspeakers' needs "
            "Azimuth, Elevation and Channel."
        ) from None
    return {"description": room.get("name", ""), "speakers": speakers}
