"""Finding the table in a text file: its delimiter, heading, units and first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from sonify.eeg import kinds
from sonify.eeg.cells import clock_time, has_decimal_commas, is_missing, number
from sonify.eeg.labels import names_electrode
from synth.errors import SonifyError

COMMENT = re.compile(r"\s*(#(?![A-Z/0]{3,6}[!?]|N/[AV])|%|//)+")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµμ]?s|secs?|(milli)?seconds?|g|%|hz|a\.?u\.?|", re.I)
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sampling|\bs?rate|\bfs|sfreq|\btime(?=:\d+hz))"
    r"\s*(?:[(\[]hz[)\]])?[\s\":=,;]+(?:eeg_)?(\d+(?:[.,]\d+)?)\s*(khz)?",
    re.IGNORECASE,
)


@dataclass
class Layout:
    delimiter: str
    start: int  # the index of the first line of samples
    preamble: str  # the lines before it
    labels: list[str]  # "" where a column has none
    units: list[str]
    sample: list[list[str]]  # the first rows
    decimal_comma: bool

    @property
    def stated_rate(self) -> float | None:
        found = _RATE.search(
            re.sub(r"(?i)(heart|pulse|stim\w*|baud|bit)\W+rate", "", self.preamble)
        )
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None


def to_tabs(line: str, delimiter: str) -> str:
    """A line with tabs between its cells, and without quotes."""
    if delimiter != "\t":
        line = line.replace("\t", " ")
    if '"' in line and len(delimiter) == 1:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return line.replace(delimiter, "\t")
        if len(cells) == 1 and delimiter in cells[0] != line:  # a whole row saved as one cell
            return cells[0].replace('"', "").replace(delimiter, "\t")
        return "\t".join(cell.replace("\t", " ") for cell in cells)
    return "\t".join(line.split()) if delimiter == " " else line.replace(delimiter, "\t")


def split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in to_tabs(line, delimiter).split("\t")]


def is_value(cell: str) -> bool:
    return not is_missing(cell) and (number(cell) is not None or clock_time(cell) is not None)


def find_delimiter(lines: list[str]) -> str:
    """The one that gives the most numbers and the least else."""
    body = [line[:2000] for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    body = body[len(body) // 2 :][:: len(body) // 60 + 1]
    # Old OpenBCI files from a country with decimal commas: `1, -187,52, 30,07`.
    if body and all(re.match(r"\d+(, -?\d+,\d+){2}", line) for line in body):
        return ", "

    def fit(delimiter: str) -> float:
        cells = [cell for line in body for cell in split(line, delimiter) if cell]
        torn = sum(bool(re.search(r"\d\s*[\t;| ,]\s*[-+\d]", c)) for c in cells if not is_value(c))
        return sum(map(is_value, cells)) - 2 * torn

    return max(_DELIMITERS, key=fit)


def find_layout(lines: list[str], where: object) -> Layout:
    """The layout of a file, from its first lines."""
    delimiter = find_delimiter(lines)
    rows = {
        at: split(line, delimiter)
        for at, line in enumerate(lines)
        if not COMMENT.match(line) and to_tabs(line, delimiter).strip()
    }
    shapes = {
        at: frozenset(i for i, c in enumerate(row) if is_value(c)) for at, row in rows.items()
    }
    usual = Counter(shape for shape in reversed(shapes.values()) if shape).most_common(1)
    if not usual:
        raise SonifyError(f"{where} holds no samples: it has no rows of numbers.")
    numeric = usual[0][0]
    start = _first_samples(rows, numeric)
    first = [cell for cell in rows[start] if cell]
    if len(first) > 2 and first == [str(count) for count in range(len(first))] and len(rows) > 1:
        start += 1  # what pandas writes for columns without names
    sample = [row for at, row in rows.items() if at >= start and shapes[at]]
    width = max((max(i for i, c in enumerate(row) if c) + 1 for row in sample), default=1)
    labels, units = _heading(lines[:start], delimiter, max(numeric) + 1)
    if len(labels) == max(numeric) and not kinds.kind_of_label(labels[0] if labels else "t"):
        counts = [number(row[0]) for row in sample[:3]]
        labels = ["", *labels] if counts == [1, 2, 3] else labels  # R's row names have no heading
    width = len(labels) or width
    return Layout(
        delimiter,
        start,
        "\n".join(lines[:start]),
        labels or [""] * width,
        (units + [""] * width)[:width],
        sample,
        has_decimal_commas([cell for row in sample[:200] for cell in row[:64]]),
    )


def _first_samples(rows: dict[int, list[str]], numeric: frozenset[int]) -> int:
    """The first row with numbers where most rows have them. A bad cell does not make it a title."""
    headed = False
    for at in rows:
        row = rows[at]
        cells = [row[index] for index in numeric if index < len(row)]
        values, blanks = sum(map(is_value, cells)), sum(map(is_missing, cells))
        if values + blanks == len(numeric) or values + (headed and values > 0) > len(numeric) / 2:
            break
        headed |= any(map(names_electrode, row))
    return at


def _heading(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """The labels and the units, from the lines above the samples."""
    best: tuple[int, bool] = (0, False)
    labels: list[str] = []
    units: list[str] = []
    for line in lines[-100:]:
        numbered = delimiter != " " and line.startswith("#" + delimiter)  # a column called #
        text = COMMENT.sub("", line, 1) if COMMENT.match(line) and not numbered else line
        text = re.sub(r"(?i)^\s*(columns|channels|labels)\s*[:=]", "", text)
        choices = [split(text, mark) for mark in dict.fromkeys([delimiter, ",", ";", "\t"])]
        choices.append(re.split(r"\s{2,}|\t", text.strip()))
        if delimiter == " ":
            choices.append(re.findall(r"(?:EEG )?\S+(?: [(\[]\S+)?", text))
        cells = next((c for c in choices if len(c) == width), choices[0])
        cells = [cell.strip("'") for cell in cells]
        named = [cell for cell in cells if cell]
        if not named or len(cells) < width - 1 or all(map(is_value, named)):
            continue
        if labels and sum(map(_is_unit, named)) > len(named) / 2:
            units = cells
            continue
        known = sum(
            bool(names_electrode(c) or kinds.kind_of_label(c)) for c in named if len(c) < 40
        )
        full = len(named) >= width - 1 and len(named) > (width > 1)
        prose = bool(COMMENT.match(line) or delimiter == " ") and len(cells) != width
        if (full or known > width / 2) and not prose and (known, full) >= best:
            best, labels, units = (known, full), cells, []
    while len(labels) > width and not labels[-1]:
        labels.pop()
    return labels, units


def _is_unit(cell: str) -> bool:
    return bool(kinds.microvolts_per(cell) or _UNIT.fullmatch(cell))
