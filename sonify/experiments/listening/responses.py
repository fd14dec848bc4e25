"""A listener's log: a CSV file with one row for each answer, which holds all that scoring needs."""

import csv
import io
import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from sonify.eeg.tables import Table, read_table
from sonify.experiments.listening.plan import Kind
from synth.errors import SonifyError, listing
from synth.schema import FORMAT_VERSION, build, fold, without_version
from synth.text import spreadsheet_safe

_Number = Annotated[int, Meta(ge=1)]
_Correlation = Annotated[float, Meta(ge=-1, le=1)]


class Response(Struct, frozen=True, kw_only=True):
    test: Kind
    id: str
    listener: str
    trial: _Number
    trials: _Number
    sound: _Number

    @property
    def heard(self) -> frozenset[int]:
        return frozenset([self.sound])


class Localised(Response, frozen=True, kw_only=True):
    answer: Literal["yes", "no"]
    expected: Literal["yes", "no"]

    @property
    def correct(self) -> bool:
        return self.answer == self.expected

    @property
    def chance(self) -> float:
        return 0.5


class Where(Response, frozen=True, kw_only=True):
    answer: _Number
    second_answer: _Number | None
    expected: _Number
    second_strongest: _Number
    third_strongest: _Number
    places: Annotated[int, Meta(ge=3)]

    def __post_init__(self) -> None:
        if self.answer == self.second_answer:
            raise SonifyError(f"both answers are {self.answer}. Leave second_answer blank.")

    @property
    def correct(self) -> bool:
        return self.expected in (self.answer, self.second_answer)

    @property
    def chance(self) -> float:
        return (2 if self.second_answer else 1) / self.places


class Synchrony(Response, frozen=True, kw_only=True):
    second_sound: _Number
    set: str
    correlation: _Correlation
    second_correlation: _Correlation
    answer: Annotated[int, Meta(ge=1, le=5)]  # 1: the first, much more; 5: the second, much more

    def __post_init__(self) -> None:
        if self.sound == self.second_sound:
            raise SonifyError(f"both sounds are {self.sound}, and a pair needs two.")

    @property
    def heard(self) -> frozenset[int]:
        return frozenset([self.sound, self.second_sound])

    @property
    def correct(self) -> bool | None:
        """None where the listener, or the correlation, prefers neither."""
        agreement = (self.answer - 3) * (self.second_correlation - self.correlation)
        return agreement > 0 if agreement else None

    @property
    def chance(self) -> float:
        return 0.5


Answer = Localised | Where | Synchrony
_ROWS: dict[str, type[Answer]] = {"localised": Localised, "where": Where, "synchrony": Synchrony}


def _columns(test: str) -> list[str]:
    return ["version", *_ROWS[test].__struct_fields__, "correct", "plays", "seconds", "time"]


def _line(cells: list[object]) -> bytes:
    text = io.StringIO()
    safe = (spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(text, lineterminator="\n").writerow(safe)
    return text.getvalue().encode()


def read_log(path: Path) -> list[Answer]:
    table = read_table(path, ("test", "listener", "answer"))
    return [_read_row(table, row) for row in range(len(table.rows))]


def _read_row(table: Table, row: int) -> Answer:
    where = f"{table.path}, line {table.lines[row]}"
    if "test" not in table.columns:
        raise SonifyError(
            f"{table.path} is not a log of `sonify listen run`: it has no column 'test'. "
            f"Its columns: {listing(table.columns)}."
        )
    test = table.rows[row]["test"]
    if not (kind := _ROWS.get(fold(test))):
        raise SonifyError(f"{where}: test '{test}' is not one of {listing(_ROWS)}.")
    cells = without_version(table.rows[row], where)
    values = {name: cells[name] for name in kind.__struct_fields__ if name in cells}
    for name, cell in values.items():
        if not cell and name != "second_answer":
            raise SonifyError(f"{where}: {name} is blank. Fill it in, or delete the line.")
        if name.endswith("correlation"):
            values[name] = cell.replace(",", ".")  # below 1, a comma cannot mark thousands
    return build(kind, values, where)


class Log:
    """A log that only ever grows. Each answer is on the disk before the next trial."""

    def __init__(self, path: Path, test: str) -> None:
        self.path, self._header = path, _line([*_columns(test)])
        if path.is_dir() or not path.parent.is_dir():
            raise SonifyError(f"Cannot write {path}. Give a file name in a folder that exists.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise SonifyError(f"{path} is read-only. Give another file with -o.")
        self._size = path.stat().st_size if path.exists() else 0
        self.answers: list[Answer] = []
        if self._size:
            with path.open("rb") as file:
                first = file.readline(1000).decode("utf-8-sig", "replace")
            if first.strip() != self._header.decode().strip():
                raise SonifyError(
                    f"{path} is not a log of the test '{test}' as sonify wrote it, so it is "
                    "left alone. Give another file with -o."
                )
            self.answers = read_log(path)

    def append(self, answer: Answer, plays: int, seconds: float, time: str) -> None:
        correct = {True: "yes", False: "no", None: ""}[answer.correct]
        fields = msgspec.structs.astuple(answer)
        line = _line([FORMAT_VERSION, *fields, correct, plays, f"{seconds:.2f}", time])
        try:
            with self.path.open("a+b", buffering=0) as file:
                if file.seek(0, os.SEEK_END) != self._size:
                    raise SonifyError(
                        f"{self.path} was changed by another program, so the answer is not saved. "
                        "Start `sonify listen run` again."
                    )
                file.seek(max(self._size - 1, 0))
                line = {b"": self._header, b"\n": b""}.get(file.read(1), b"\n") + line
                if file.write(line) != len(line):
                    file.truncate(self._size)
                    raise OSError("the disk is full")
                os.fsync(file.fileno())
        except OSError as error:
            raise SonifyError(
                f"Cannot save the answer in {self.path}: {error.strerror or error}. "
                "Close other programs that have it open, and answer again."
            ) from None
        self._size += len(line)
        self.answers.append(answer)
