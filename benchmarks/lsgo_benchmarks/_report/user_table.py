"""A user's own results, in a CSV file as a spreadsheet saves it.

Either long, with the columns algorithm, function and value, or wide, with a column function and one
column for each algorithm. Both may have the columns suite, dim, evaluations, statistic and source.
"""

import csv
import io
import math
import re
from pathlib import Path

from lsgo_benchmarks._report.published import SUITE_NAMES, Figure
from lsgo_plugins._hosting import normalize, read_text

_ALIASES = {
    "problem": "function",
    "solver": "algorithm",
    "method": "algorithm",
    "error": "value",
    "dimension": "dim",
    "budget": "evaluations",
}
_KNOWN = {"function", "algorithm", "value", "suite", "dim", "evaluations", "statistic", "source"}
_STATISTICS = ("best", "median", "worst", "mean", "std")
_MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"}
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"
_LINES_BEFORE_HEADER = 50

Row = tuple[int, list[str]]


def read_user_table(path: str | Path) -> list[Figure]:
    """A function given by its number alone is named "f7", and matches that of whichever suite is reported."""
    path = Path(path)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"{path} is a workbook. Save its sheet as 'CSV UTF-8'.")
    names, rows, delimiter = _split(path, read_text(path))
    keys = [_key(name) for name in names]
    if repeated := next((name for name, key in zip(names, keys) if key and keys.count(key) > 1), None):
        raise ValueError(f"{path} has two columns for {repeated!r}. Rename or remove one.")
    if {"algorithm", "value"} <= set(keys):
        valued = [keys.index("value")]
    elif not (valued := [k for k, key in enumerate(keys) if key and key not in _KNOWN]):
        raise ValueError(f"{path} needs the columns algorithm and value, or a column of values for each algorithm.")
    if len(valued) > 1:  # a column without a single digit holds remarks
        valued = [k for k in valued if any(re.search(r"\d|^inf$", cells[k], re.IGNORECASE) for _, cells in rows)]
    numbers = _Numbers(path, [(line, cells[k]) for line, cells in rows for k in valued], delimiter)
    figures: dict[tuple[object, ...], Figure] = {}
    for line, cells in rows:
        fields = dict(zip(keys, cells))
        for k in valued:
            if cells[k].lower() in _MISSING:
                continue
            # With a column of algorithms, the other columns can only be statistics.
            by_statistic = "algorithm" in fields and keys[k] != "value"
            figure = Figure(
                fields.get("source") or path.name,
                fields.get("algorithm", names[k]),
                _problem(path, line, fields),
                _count(path, line, fields.get("dim", "")),
                _count(path, line, fields.get("evaluations", "")),
                _statistic(path, line, keys[k] if by_statistic else fields.get("statistic", "")),
                numbers.read(line, cells[k]),
            )
            if figures.setdefault(figure[:6], figure) != figure:
                raise ValueError(f"{path}, line {line}: a second value for {figure.algorithm} on {figure.problem}.")
    if not figures:
        raise ValueError(f"{path} has a header, but no values.")
    return list(figures.values())


def _key(name: str) -> str:
    return _ALIASES.get(normalize(name), normalize(name))


def _split(path: Path, text: str) -> tuple[list[str], list[Row], str]:
    """The header is the first line that some delimiter splits into several names, one of them function."""
    lines = text.split("\n")
    for start, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for delimiter in ",;\t|":
            names = [
                name.strip()
                for name in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if sum(map(bool, names)) > 1 and "function" in map(_key, names):
                return names, _body(path, "\n".join(lines[start + 1 :]), start + 1, delimiter, names), delimiter
    raise ValueError(f"{path} has no header line with a column called function.")


def _body(path: Path, text: str, offset: int, delimiter: str, names: list[str]) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for raw in reader:
            cells, line = [cell.strip() for cell in raw] + [""] * (len(names) - len(raw)), offset + reader.line_num
            if sum(map(bool, cells)) < 2 or cells[0].startswith("#") or cells[: len(names)] == names:
                continue  # an empty row, a note, or the header again
            if any(cell for k, cell in enumerate(cells) if k >= len(names) or (k and not names[k])):
                raise ValueError(
                    f"{path}, line {line}, has more cells than the header. Quote values that contain {delimiter!r}."
                )
            rows.append((line, cells[: len(names)]))
    except csv.Error as error:
        raise ValueError(f"{path}, line {offset + reader.line_num}: {error}.") from None
    return rows


def _problem(path: Path, line: int, fields: dict[str, str]) -> str:
    if not fields["function"] or not fields.get("algorithm", "given"):
        raise ValueError(f"{path}, line {line}: the function or the algorithm is empty. Fill it in on every row.")
    if not (match := re.fullmatch(r"f?\s*0*(\d+)([.,]0+)?(e\+0+)?", fields["function"], flags=re.IGNORECASE)):
        return fields["function"]
    suite = normalize(fields.get("suite", ""))
    return f"{SUITE_NAMES.get(suite, suite)}-f{match[1]}".lstrip("-")


def _statistic(path: Path, line: int, text: str) -> str:
    if (name := normalize(text) or "mean") not in _STATISTICS:
        raise ValueError(f"{path}, line {line}: the statistic {text!r} is not one of {', '.join(_STATISTICS)}.")
    return name


def _without_spaces(text: str) -> str:
    return re.sub(r"[\s'\u2019]", "", text)


def _count(path: Path, line: int, text: str) -> int | None:
    """A whole number cannot have decimals, so here 3,000 and 3.000 are both three thousand."""
    if not (plain := _without_spaces(text)):
        return None
    if match := re.fullmatch(r"([1-9]\d{0,2}([.,])\d{3}(\2\d{3})*)([.,]0{1,2})?", plain):
        return int(match[1].replace(match[2], ""))
    try:
        if (number := float(plain.replace(",", "."))) == int(number) and number > 0:
            return int(number)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{path}, line {line}: {text!r} is not a positive whole number.")


class _Numbers:
    """Settles from all the values whether a point or a comma marks decimals."""

    def __init__(self, path: Path, cells: list[tuple[int, str]], delimiter: str) -> None:
        self._path = path
        proofs: dict[str, tuple[int, str]] = {}
        for line, cell in cells:
            text = _without_spaces(cell)
            if marks := re.findall(r"[.,]", text):
                last = marks[-1]
                if not re.fullmatch(_GROUPED % re.escape(last), text):
                    proofs.setdefault(last, (line, cell))
                elif len(marks) > 1:
                    proofs.setdefault(",."[last == ","], (line, cell))
        if len(proofs) == 2:
            (line, point), (other, comma) = proofs["."], proofs[","]
            raise ValueError(
                f"{path} mixes decimal marks: {point!r} on line {line} and {comma!r} on line {other}. Use one."
            )
        self._mark = next(iter(proofs), None)
        self._doubtful = "," if delimiter == "," else ",."  # where commas part the cells, a point marks decimals

    def read(self, line: int, cell: str) -> float:
        text, mark = _without_spaces(cell), self._mark or "."
        if self._mark is None and any(sign in text for sign in self._doubtful):
            raise ValueError(
                f"{self._path}, line {line}: {cell!r} could have decimals or thousands. "
                "Save the values in scientific notation."
            )
        try:
            value = float(text.replace(",."[mark == ","], "").replace(",", "."))
        except ValueError:
            value = math.nan
        if math.isnan(value) or "_" in text:
            raise ValueError(f"{self._path}, line {line}: {cell!r} is not a number. Correct it, or leave it empty.")
        return value
