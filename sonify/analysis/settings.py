"""The settings of the analyses. docs/analysis.md and docs/decoding.md explain each one."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from sonify.settings import Hertz, Seconds
from synth.errors import SonifyError

_Offset = Annotated[float, Meta(ge=-600, le=600)]
_Pair = tuple[_Offset, _Offset]
_Pairs = Annotated[tuple[_Pair, ...], Meta(max_length=100)]
_Length = Annotated[float, Meta(ge=0.0001, le=600)]
_Cutoff = Annotated[float, Meta(ge=0.01, le=50_000)]
_Names = Annotated[tuple[str, ...], Meta(max_length=1024)]
_Mains = Annotated[tuple[Annotated[float, Meta(ge=10, le=1000)], ...], Meta(max_length=8)]
_Bins = Annotated[int, Meta(ge=1, le=100)]


class EpochSettings(Struct, frozen=True, kw_only=True):
    # Which trials
    start: Seconds = 0.0
    stop: Seconds | None = None
    event: _Names = ()
    where: _Names = ()
    by: str | None = None
    align: Literal["start", "end", "peak"] = "start"
    tmin: _Offset = -0.2
    tmax: _Offset | None = 0.8

    # Cleaning
    channels: _Names = ()
    reference: _Names = ()
    highpass: _Cutoff | None = 0.1
    lowpass: _Cutoff | None = 40.0
    time_constant: Annotated[float, Meta(ge=0.001, le=30)] | None = None
    notch: _Mains = ()
    baseline: Literal["before", "whole"] | _Pair | None = "before"
    reject: Literal["auto"] | Annotated[float, Meta(gt=0)] | None = "auto"

    def __post_init__(self) -> None:
        for low, high in (("start", "stop"), ("tmin", "tmax"), ("highpass", "lowpass")):
            first, second = getattr(self, low), getattr(self, high)
            if first is not None and second is not None and second <= first:
                raise SonifyError(f"{high} ({second:g}) must be above {low} ({first:g}).")
        for name in ("baseline", "band"):
            if isinstance(pair := getattr(self, name, None), tuple):
                _require_rising(name, pair)
        for pair in getattr(self, "interval", ()):
            _require_rising("interval", pair)


def _require_rising(name: str, pair: tuple[float, ...]) -> None:
    if pair[0] >= pair[1]:
        raise SonifyError(f"{name} = {pair[0]:g}, {pair[1]:g} must go from low to high.")


class AverageSettings(EpochSettings, frozen=True, kw_only=True):
    interval: _Pairs = ()
    temporal: Annotated[int, Meta(ge=1, le=512)] | None = None
    freq: Literal["events"] | Hertz | None = None
    neighbours: tuple[_Bins, _Bins] = (2, 8)
    mains: _Mains = (50.0, 60.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighbours[0] > self.neighbours[1]:
            raise SonifyError(f"neighbours = {list(self.neighbours)} must go from near to far.")


class DecodeSettings(EpochSettings, frozen=True, kw_only=True):
    tmin: _Offset = 0.0
    highpass: _Cutoff | None = 0.5
    lowpass: _Cutoff | None = 15.0

    # Features
    smooth: Annotated[int, Meta(ge=1, le=1001)] = 1
    smooth_shape: Literal["triangular", "rectangular"] = "triangular"
    resolution: _Length | None = 0.02
    combine: Literal["join", "single", "average"] = "join"
    grouping: Literal["whole", "fixed", "shifting", "sweep"] = "whole"
    interval: _Pairs = ()
    window: _Length = 0.1
    hop: _Length = 0.02

    # Classifier
    method: Literal["lda", "bayes", "knn", "template"] = "lda"
    metric: Literal["rms", "correlation"] = "rms"
    shift: Annotated[float, Meta(ge=0, le=1)] = 0.0
    k: Annotated[int, Meta(ge=1, le=1000)] = 5
    variance: Literal["pooled", "class"] = "pooled"
    decay: Annotated[float, Meta(gt=0, le=1)] | None = 0.1

    # Validation
    folds: Literal["loo"] | Annotated[int, Meta(ge=2, le=1000)] = 5
    balance: bool = False
    shuffle: bool = False
    permutations: Annotated[int, Meta(ge=0, le=100_000)] = 199
    seed: Annotated[int, Meta(ge=0, le=2**53)] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shift and self.method != "template":
            raise SonifyError(f"shift is for method = template, and the method is {self.method}.")
        if self.metric != "rms" and self.method not in ("template", "knn"):
            raise SonifyError(
                f"metric = {self.metric} is for method = template or knn, not {self.method}."
            )
        if self.interval and self.grouping in ("shifting", "sweep"):
            raise SonifyError(f"interval is for grouping = fixed, not {self.grouping}.")


class AsymmetrySettings(EpochSettings, frozen=True, kw_only=True):
    tmin: _Offset = 0.0
    tmax: _Offset | None = None
    highpass: _Cutoff | None = 1.0
    lowpass: _Cutoff | None = None
    baseline: Literal["before", "whole"] | _Pair | None = "whole"

    band: (
        Literal["delta", "theta", "alpha", "beta", "gamma", "individual"] | tuple[Hertz, Hertz]
    ) = "alpha"
    window: Annotated[float, Meta(ge=0.1, le=60)] = 2.0
    magnitude: Literal["power", "amplitude"] = "power"


def listed(changes: Mapping[str, Any]) -> dict[str, Any]:
    """`changes`, with a lone interval as a list of one, and each `where` kept in one piece."""
    values = dict(changes)
    interval = values.get("interval")
    if isinstance(interval, str) and interval.strip().casefold() not in ("", "none"):
        values["interval"] = interval.split(";")
    elif isinstance(interval, list | tuple) and interval and isinstance(interval[0], int | float):
        values["interval"] = [interval]
    if isinstance(where := values.get("where"), str) and where.strip().casefold() != "none":
        values["where"] = [part for part in where.split(";") if part.strip()]
    return values
