"""A campaign's report, in all its formats."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from lsgo_benchmarks._campaign.store import load_results
from lsgo_benchmarks._report import tables
from lsgo_benchmarks._report.comparison import Comparison, comparisons
from lsgo_benchmarks._report.latex import latex_section
from lsgo_benchmarks._report.published import Figure, published
from lsgo_benchmarks._report.table import Table, markdown_text, show, to_csv, to_markdown
from lsgo_benchmarks._report.user_table import read_user_table
from lsgo_plugins._hosting import normalize, unknown, write_atomically


def report(
    folder: str | Path,
    *,
    out: str | Path | None = None,
    with_tables: Iterable[str | Path] = (),
    test: str = "wilcoxon",
    baseline: str | None = None,
    quiet: bool = False,
) -> Path:
    """Print a campaign's tables, and write report.html, report.md, report.tex and report.csv.

    Args:
        folder: The campaign, as `bench` stored it.
        out: The folder for the four files; by default the campaign's.
        with_tables: CSV files of your own results, to stand beside the measured ones.
        test: "wilcoxon" or "t-test", for win/tie/loss.
        baseline: The solver that the others are tested against; by default the best ranked.
        quiet: Whether to print nothing.

    Returns:
        The path of report.html.
    """
    if test not in tables.TEST_NAMES:
        raise ValueError(unknown("test", test, tables.TEST_NAMES))
    if not (runs := load_results(folder)):
        raise ValueError(f"{folder} holds no runs. Give the folder that `lsgo bench --out` wrote to.")
    if baseline is not None and baseline not in (names := {run.solver for run in runs}):
        raise ValueError(unknown("baseline", baseline, sorted(names)))
    console, parts, own = Console(quiet=quiet), comparisons(runs), []
    target = Path(folder if out is None else out)
    for path in [with_tables] if isinstance(with_tables, str | Path) else with_tables:
        if Path(path).resolve() == (target / "report.csv").resolve():
            raise ValueError(f"The report would overwrite your table {path}. Rename it, or choose another folder.")
        own += _user_figures(path, parts, console)
    sections = [(part, _tables(part, part.matching(own), test, baseline)) for part in parts]

    for part, found in sections:
        console.rule(Text(part.title))
        for table in found:
            if not table.folded:
                show(table, console)
    target.mkdir(parents=True, exist_ok=True)
    numbers = [row for part in parts for row in tables.summary_rows(part, part.matching([*own, *published()]))]
    versions = sorted({f"{name} {version}" for run in runs for name, version in run.versions.items()})
    contents = {
        "csv": "\ufeff" + to_csv([tables.SUMMARY_HEADER, *numbers]),  # the mark tells spreadsheets it is UTF-8
        "md": "\n".join(
            f"## {markdown_text(p.title)}\n\n" + "\n".join(map(to_markdown, found)) for p, found in sections
        ),
        "tex": "\n".join(latex_section(part.title, found) for part, found in sections),
        "html": _page(f"Results of {Path(folder).resolve().name}", sections, ", ".join(versions)),
    }
    for suffix, content in contents.items():
        write_atomically(target / f"report.{suffix}", content.encode())
    console.print(
        Text(f"Wrote {target / 'report.html'}, and beside it report.md, report.tex and report.csv."), soft_wrap=True
    )
    return target / "report.html"


def _user_figures(path: str | Path, parts: Sequence[Comparison], console: Console) -> list[Figure]:
    figures = read_user_table(path)
    homes = [sum(bool(part.matching([figure])) for part in parts) for figure in figures]
    if not any(homes):
        raise ValueError(f"No row of {path} has a function, dim and evaluations of this campaign ({parts[0].title}).")
    for figure, count in zip(figures, homes):
        if count > 1 and not (figure.dim and figure.evaluations and "-" in figure.problem):
            raise ValueError(
                f"{path}: {figure.problem} fits several parts of this campaign. "
                "Add the columns suite, dim and evaluations."
            )
    if unused := [figure.problem for figure, count in zip(figures, homes) if not count]:
        such = ", ".join(list(dict.fromkeys(unused))[:5])
        console.print(
            Text(f"Left out {len(unused)} values of {path} that match no function, dimension and budget here: {such}.")
        )
    return figures


def _tables(part: Comparison, own: list[Figure], test: str, baseline: str | None) -> list[Table]:
    others = part.matching(published())
    ours = {normalize(solver).partition("(")[0].partition("@")[0] for solver in part.solvers}
    beside = [*own, *(figure for figure in others if figure.method in ours)]
    found = [tables.overview(part, part.budget, beside)]
    if ranked := tables.ranking_of(part):
        solvers, ranking = ranked
        leader = baseline if baseline is not None and baseline in solvers else solvers[ranking.ranks.argmin()]
        found += [tables.ranks(part, solvers, ranking), tables.duels(part, leader, test)]
    if part.failed:
        found.append(tables.failures(part))
    folded = [tables.overview(part, evaluations, beside) for evaluations in part.checkpoints[:-1]]
    if any(figure.evaluations == part.budget and figure.method not in ours for figure in others):
        folded.append(tables.overview(part, part.budget, others, "Mean error beside all published results"))
    for table in folded:
        table.folded = True
    return [*found, *folded, *(tables.details(part, evaluations) for evaluations in part.checkpoints)]


def _page(title: str, sections: list[tuple[Comparison, list[Table]]], versions: str) -> str:
    import jinja2

    from lsgo_benchmarks._report import pictures  # matplotlib is slow to import

    def section(part: Comparison, found: list[Table]) -> dict[str, Any]:
        large = []
        if ranked := tables.ranking_of(part):
            caption = "Mean ranks. A hollow dot is significantly behind the first, by Holm's procedure."
            large.append((caption, pictures.rank_diagram(*ranked)))
        if all(part.complete()):
            caption = "Share of targets reached. Each function has 30, from its first errors to the lowest one here."
            large.append((caption, pictures.targets_reached(part)))
        drawn = [problem for problem in part.problems if any(part.of(solver, problem) for solver in part.solvers)]
        return {
            "title": part.title,
            "tables": found,
            "legend": [(solver, pictures.style(position)) for position, solver in enumerate(part.solvers)],
            "pictures": [(caption, pictures.data_uri(figure)) for caption, figure in large],
            "curves": [(problem, pictures.data_uri(pictures.convergence(part, problem))) for problem in drawn],
        }

    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    return template.render(title=title, sections=[section(*pair) for pair in sections], versions=versions)
