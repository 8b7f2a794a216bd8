"""The journal: a CSV file with a line for every evaluation, and the warm start that it can give.

Its columns are id, value, violation, seconds and failure, then g0, g1, ... for the nonlinear constraints' margins, and
x0, x1, ... for the point. Columns are found by name, so a later release may add some.
"""

import csv
import heapq
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from lsgo_plugins._driver.constraints import total_violation
from lsgo_plugins._driver.optimizer import Batch
from lsgo_plugins._protocol.types import Array
from lsgo_plugins._running.files import Appender, write_atomically
from lsgo_plugins._running.replay import Entry
from lsgo_plugins._running.text import encoding_of, plain_characters

_FIRST_COLUMNS = ("id", "value", "violation", "seconds", "failure")
_MOST_WARM_POINTS = 200
_LINES_BEFORE_HEADER = 50


class Journal:
    """A context manager. It goes on with a journal of the same variables, and refuses any other file."""

    def __init__(self, path: str | Path, dim: int, linear_violation: Callable[[Array], Array] | None) -> None:
        self._path, self._dim, self._linear_violation = Path(path), dim, linear_violation
        self._points: dict[int, Array] = {}  # the objective may write into its own copy
        self._n_margins = 0
        if not self._path.parent.is_dir():
            raise FileNotFoundError(f"The folder of the journal {self._path} does not exist.")
        if self._path.exists() and self._path.stat().st_size:
            self._reopen()
        else:
            self._path.write_text(self._header())
        self._appender = Appender(self._path)

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *exception: object) -> None:
        self._appender.close()

    def _header(self) -> str:
        names = [*_FIRST_COLUMNS, *(f"g{k}" for k in range(self._n_margins)), *(f"x{i}" for i in range(self._dim))]
        return ",".join(names) + "\n"

    def _reopen(self) -> None:
        with self._path.open("r+b") as file:
            header = file.readline().replace(b"\r", b"")
            self._n_margins = header.count(b",g")
            if header != self._header().encode():
                raise ValueError(
                    f"{self._path} is no journal of {self._dim} variables as this library writes it. "
                    "It was left untouched: choose another path."
                )
            end = file.seek(0, 2)
            start = file.seek(max(end - 64 * header.count(b","), 0))
            file.truncate(start + file.read().rindex(b"\n") + 1)  # a kill may have cut the last line

    def note_points(self, batch: Batch) -> None:
        self._points.update(zip(batch.ids.tolist(), batch.x.copy()))

    def append(self, entry: Entry, seconds: float) -> None:
        x = np.array([self._points.pop(ticket) for ticket in entry.ids.tolist()])
        if entry.margins is not None and not self._n_margins:
            self._add_margin_columns(entry.margins.shape[1])
        violations = np.zeros(len(x)) if entry.margins is None else total_violation(entry.margins)
        violations += self._linear_violation(x) if self._linear_violation else 0
        margins = np.full((len(x), self._n_margins), np.nan)
        if entry.margins is not None:
            margins[:, : entry.margins.shape[1]] = entry.margins[:, : self._n_margins]
        common = f"{seconds / len(x):.6g},{entry.failure or ''}"
        lines = [
            f"{ticket},{value!r},{violation!r},{common},{','.join(map(repr, numbers))}\n"
            for ticket, value, violation, numbers in zip(
                entry.ids.tolist(), entry.values.tolist(), violations.tolist(), np.hstack([margins, x]).tolist()
            )
        ]
        self._appender.write("".join(lines).encode())

    def _add_margin_columns(self, count: int) -> None:
        """Their number is known only once a point has been evaluated."""
        self._appender.close()
        rows = [line.split(",", len(_FIRST_COLUMNS)) for line in self._path.read_text().splitlines()[1:]]
        self._n_margins = count
        lines = [",".join([*row[:-1], *["nan"] * count, row[-1]]) + "\n" for row in rows]
        write_atomically(self._path, "".join([self._header(), *lines]).encode())
        self._appender = Appender(self._path)


def read_warm_start(path: str | Path) -> tuple[Array, Array, Array]:
    """The best points of a journal, their values and their violations. A spreadsheet may have saved it again."""
    path = Path(path)
    if not path.is_file():
        raise FileNotFoundError(f"x0 is a text, which means a journal, but there is no file {path}.")
    best = heapq.nsmallest(_MOST_WARM_POINTS, _evaluations(path))
    if not best:
        raise ValueError(f"The journal {path} holds no finished evaluation to start from.")
    rows = np.array(list(dict.fromkeys(best)))
    return rows[:, 2:], rows[:, 1], rows[:, 0]


def _evaluations(path: Path) -> Iterator[tuple[float, ...]]:
    """Violation, value and point."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        offset, delimiter, names = _find_header(path, file)
        wanted = ["violation", "value", *(f"x{i}" for i in range(sum(bool(re.fullmatch(r"x\d+", n)) for n in names)))]
        if missing := [name for name in wanted if names.count(name) != 1]:
            raise ValueError(f"The journal {path} needs exactly one column {missing[0]}.")
        columns = [names.index(name) for name in wanted]
        for number, line in enumerate(file, start=offset + 1):
            raw_cells = next(csv.reader([plain_characters(line)], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip() for cell in raw_cells]
            was_cut = not line.endswith("\n") and len(cells) < len(names)
            if (
                sum(map(bool, cells)) < 2
                or line.startswith("#")
                or was_cut
                or [cell.lower() for cell in cells] == names
            ):
                continue
            if len(cells) <= max(columns) or any(cells[len(names) :]):
                raise ValueError(f"{path}, line {number}, has {len(cells)} cells, but its header has {len(names)}.")
            is_summary = "id" in names and not cells[names.index("id")][:1].isdigit()  # such as a row of totals
            if not is_summary and cells[columns[1]].lower() not in ("", "nan", "n/a", "#n/a"):
                yield tuple(_read_number(path, number, cells[k], delimiter) for k in columns)


def _find_header(path: Path, lines: Iterator[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(itertools.islice(lines, _LINES_BEFORE_HEADER), start=1):
        for delimiter in ",;\t|":
            names = [name.strip().strip('"').strip().lower() for name in line.split(delimiter)]
            if {"value", "x0"} <= set(names):
                return number, delimiter, names
    raise ValueError(f"{path} is no journal: it has no header line with the columns value and x0.")


def _read_number(path: Path, line: int, cell: str, delimiter: str) -> float:
    try:
        number = float(cell if delimiter == "," else cell.replace(",", "."))
    except ValueError:
        number = math.nan
    if math.isnan(number) or "_" in cell:
        raise ValueError(f"{path}, line {line}: {cell!r} is not a plain number. Correct it, or delete the line.")
    return number
