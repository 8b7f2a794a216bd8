import csv
import re

import numpy as np
import pytest
from scipy import stats

from lsgo_benchmarks import bench, report
from lsgo_benchmarks._papers import reproduces
from lsgo_benchmarks._report import statistics
from lsgo_benchmarks._report.comparison import comparisons
from lsgo_benchmarks._report.latex import PAGE_CHARACTERS, PAGE_ROWS, latex_section
from lsgo_benchmarks._report.published import published, published_mean
from lsgo_benchmarks._report.table import Table
from lsgo_benchmarks._report.user_table import read_user_table

HOSTILE = "=1+1 <script>x</script> \\input{a}_$[b]|"


def table_2(algorithm):
    return [f.value for f in published("rank_de") if (f.source, f.algorithm) == ("rank-DE Table 2", algorithm)]


@pytest.mark.parametrize(("plain", "expected"), [("GODE", (83, 8, 6.10e-3)), ("GaDE", (59, 7, 1.86e-2))])
def test_the_rank_de_papers_table_7_follows_from_its_table_2(plain, expected):
    assert statistics.signed_ranks(table_2(f"rank-{plain}"), table_2(plain)) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("test", ["wilcoxon", "t-test"])
def test_verdicts(test):
    low, high = np.array([1, 2, 3, 4, 5]) * 1e-200, np.array([11, 12, 13, 14, 15]) * 1e-200
    pairs = [(low, high), (high, low), (low, low), ([0] * 5, [0] * 5), (low, [np.inf] * 5), (low[:2], high)]
    assert [statistics.verdict(*pair, test) for pair in pairs] == ["win", "loss", "tie", "tie", "win", None]


def test_friedman_and_holm():
    ranking = statistics.friedman(np.array([[1, 2, 3]] * 7 + [[2, 1, 3]]))
    assert ranking.ranks.tolist() == [1.125, 1.875, 3]
    assert ranking.p == pytest.approx(stats.chi2.sf(14.25, 2))
    assert ranking.holm[1:] == pytest.approx([2 * stats.norm.sf(1.5), 4 * stats.norm.sf(3.75)])
    assert statistics.holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])
    assert statistics.friedman(np.array([[1, 2, 3]] * 2)).p is None


def test_published_figures_and_their_doubts():
    assert published_mean("mpgde", "cec2010-f1", 1000, 3_000_000)[6:] == (1.74e-19, None)
    assert published_mean("mpgde", "cec2010-f1", 1000, 120_000) is None
    assert published_mean("cdecc", "cec2010-f10", 1000, 600_000).doubt
    assert [reproduces(*pair) for pair in ((9, 1), (11, 1), (1e-9, 0), (-95, -100), (-50, -100))] == [
        True,
        False,
        True,
        True,
        False,
    ]


def test_a_report_in_all_formats_keeps_names_as_text(tmp_path, capsys):
    solvers = {HOSTILE: "de", "lmdea": "lmdea", "broken": lambda *_: 1 / 0}
    runs = bench(solvers, out=tmp_path, suite="cec2010", functions=[1], max_evals=120_000, runs=1)
    (tmp_path / "mine.csv").write_text("function;@mine\nF1;1,5e3\n")
    page = report(tmp_path, with_tables=[tmp_path / "mine.csv"]).read_text()
    shown = capsys.readouterr().out
    for expected in ("too few runs", "5.08e+08", "LMDEa Table I", "1.50e+03", "ZeroDivisionError"):
        assert expected in page
        assert expected in " ".join(shown.split())
    assert "<script>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert r"\input{a}" not in (tmp_path / "report.tex").read_text()
    assert r"\<script>" in (tmp_path / "report.md").read_text()
    with (tmp_path / "report.csv").open(encoding="utf-8-sig") as file:
        means = {row["algorithm"]: float(row["value"]) for row in csv.DictReader(file) if row["statistic"] == "mean"}
    assert means[f"'{HOSTILE}"] == next(run.error for run in runs if run.solver == HOSTILE)
    assert means["'@mine"] == 1500


@pytest.mark.parametrize(("height", "width"), [(0, 1), (3, 2), (51, 5), (300, 30)])
def test_latex_cuts_a_table_to_the_page_and_loses_no_figure(height, width):
    rows = [[f"F{r}", f"solver {r}", *(f"{r}.{c}e+00" for c in range(width))] for r in range(height)]
    table = Table("Errors", ["Function", "Solver", *map(str, range(width))], rows, ["A note."], name_columns=2)
    text, found = latex_section("Suite", [table]), []
    for piece in re.findall(r"\\toprule\n(.*?)\\bottomrule", text, re.DOTALL):
        header, *lines = (line.removesuffix(r" \\").split(" & ") for line in piece.splitlines() if "&" in line)
        assert len(lines) <= PAGE_ROWS
        assert all(len("  ".join(line)) <= PAGE_CHARACTERS for line in lines)
        found += [(*line[:2], name, figure) for line in lines for name, figure in zip(header[2:], line[2:])]
    assert sorted(found) == sorted((*row[:2], str(c), row[2 + c]) for row in rows for c in range(width))
    assert text.count("A note.") == 1
    assert max(held.count(r"\begin{table}") for held in text.split(r"\clearpage")) <= 18  # what any LaTeX can hold


def test_a_solver_that_stopped_at_a_target_does_not_lose_to_one_that_went_on(tmp_path):
    common = {"out": tmp_path, "problems": ["cec2008-f1"], "dim": 2, "max_evals": 3000, "runs": 4}
    bench({"stopped": "de"}, target=1e-2, **common)
    (part,) = comparisons(runs := bench({"went on": "de"}, **common))
    assert max(run.error for run in runs if run.solver == "went on") < 1e-4
    assert part.errors("stopped", "cec2008-f1") == part.errors("went on", "cec2008-f1") == [1e-2] * 4


def test_a_report_never_overwrites_the_table_that_it_reads(tmp_path):
    bench(["de"], out=tmp_path, problems=["cec2008-f1"], dim=2, max_evals=100, runs=1)
    (table := tmp_path / "report.csv").write_text("function,mine\n1,1e3\n")
    with pytest.raises(ValueError, match="overwrite your table"):
        report(tmp_path, with_tables=[table])
    assert table.read_text() == "function,mine\n1,1e3\n"


CLEAN = "algorithm,function,evaluations,value\nM\xfcller,1,120000,1234.5\nM\xfcller,2,120000,0.25\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";")
        .replace("1234.5", "1.234,5")
        .replace("0.25", "0,25")
        .replace("120000", "120.000")
        .encode(),
        CLEAN.replace("1234.5", '"1,234.5"').replace("120000", "1.2E+05").encode(),
        f"My results,,,\n,,,\n{CLEAN.replace('function', ' Function ')},,,\nMade on Monday\n".encode(),
        "Function,Evaluations,M\xfcller,other,remark\nF\xa01,120000,1234.5,,fine\n2E+00,120000,\uff12.5E-01,n/a,\n".encode(),
    ],
    ids=["bom", "utf-16", "european", "thousands", "title and footer", "wide"],
)
def test_a_users_table_as_spreadsheets_save_it(tmp_path, content):
    (path := tmp_path / "t.csv").write_bytes(content)
    assert [figure[1:7] for figure in read_user_table(path)] == [
        ("M\xfcller", "f1", None, 120_000, "mean", 1234.5),
        ("M\xfcller", "f2", None, 120_000, "mean", 0.25),
    ]


def test_a_users_table_keeps_the_symbols_in_its_names(tmp_path):
    name = "(\xb5+1)-DE\xb2 \u2116 3"
    (path := tmp_path / "t.csv").write_text(f"function,{name}\n1,5\n", encoding="utf-8")
    assert [figure.algorithm for figure in read_user_table(path)] == [name]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2.*UTF-8"),
        (b"function;a\n1;1,234\n", "line 2.*decimals or thousands"),
        (b"function;a\n1;1.234\n", "line 2.*decimals or thousands"),
        (b"function;a\n1;1,5\n2;1.5\n", "mixes decimal marks"),
        (b"function,a\n1,1,5\n", "line 2.*more cells"),
        (b"function,a\n1,oops\n", "line 2.*not a number"),
        ("function,a\n1,10\xb3\n".encode(), "line 2.*not a number"),
        (b"function,a\n1,1\n1,2\n", "line 3.*second value"),
        (b"a,b\n1,2\n", "column called function"),
        (b"", "column called function"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(tmp_path, content, message):
    (path := tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_user_table(path)
