"""One kind of table, and its five renderings. Whatever a cell says stays text in each of them."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
          ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\u2020": r"\dag{}",
          **{mark: f"\\{mark}" for mark in "&%$#_{}"}}  # fmt: skip


@dataclass(frozen=True)
class Cell:
    text: str
    best: bool = False
    published: bool = False
    hint: str = ""


@dataclass
class Table:
    title: str
    header: Sequence[Cell | str]
    rows: Sequence[Sequence[Cell | str]]
    notes: list[str] = field(default_factory=list)
    folded: bool = False  # a detail, which the page folds away and the terminal leaves out

    def cells(self) -> list[list[Cell]]:
        """The header first."""
        return [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in (self.header, *self.rows)]


def scientific(value: float | None, floor: float | None = None) -> str:
    if value is None or math.isnan(value):
        return "-"
    if floor and floor > 0 and value <= floor * (1 + 1e-9):
        return f"<{floor:.0e}" if float(f"{floor:.0e}") == floor else f"<{floor:.2e}"
    return "0" if value == 0 else f"{value:.2e}"


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def show(table: Table, console: Console) -> None:
    """Columns that do not fit go on below, so that no figure is ever cut."""
    cells = [[Text(_one_line(c.text), "bold" * c.best or "italic" * c.published) for c in row] for row in table.cells()]
    widths = [2 + max(*(len(word) for word in ["", *head.plain.split()]), *(len(row[k]) for row in cells[1:]), 1)
              for k, head in enumerate(cells[0])]  # fmt: skip
    pages: list[list[int]] = [[0]]
    for k in range(1, len(widths)):
        if len(pages[-1]) > 1 and sum(widths[column] + 1 for column in (*pages[-1], k)) > console.width:
            pages.append([0])
        pages[-1].append(k)
    console.print(Text(_one_line(table.title), "bold"))
    for page in pages:
        rendered = RichTable(box=box.SIMPLE_HEAD, show_edge=False)
        for k in page:
            rendered.add_column(cells[0][k], justify="right" if k else "left", overflow="fold", width=widths[k] - 2)
        for row in cells[1:]:
            rendered.add_row(*(row[k] for k in page))
        console.print(rendered)
        console.print()
    for note in table.notes:
        console.print(Text(_one_line(note), "dim"))
    if table.notes:
        console.print()


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|&$~]|<(?=[A-Za-z/!?]))", r"\\\1", _one_line(text))


def to_markdown(table: Table) -> str:
    def render(cell: Cell) -> str:
        mark = "**" if cell.best else "*" * (cell.published and cell.text != "-")
        return f"{mark}{markdown_text(cell.text)}{mark}"

    header, *rows = ([render(cell) for cell in row] for row in table.cells())
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] + ["--:"] * (len(header) - 1), *rows)]
    return "\n\n".join([f"**{markdown_text(table.title)}**", "\n".join(lines), *map(markdown_text, table.notes)]) + "\n"


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(text))


def to_latex(table: Table) -> str:
    """Needs the package booktabs."""

    def render(cell: Cell) -> str:
        text = latex_text(cell.text)
        return rf"\textbf{{{text}}}" if cell.best else rf"\textit{{{text}}}" if cell.published else text

    header, *rows = (" & ".join(map(render, row)) + r" \\" for row in table.cells())
    caption = latex_text(" ".join([f"{table.title}.", *table.notes]))
    opening = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
    ]
    return "\n".join(
        [*opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    )


def to_csv(rows: Sequence[Sequence[object]]) -> str:
    """A spreadsheet would run text that begins like a formula, so such text gets an apostrophe."""

    def render(value: object) -> object:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else "" if value != value else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([render(value) for value in row] for row in rows)
    return text.getvalue()
