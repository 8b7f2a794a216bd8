"""A campaign's folder: for each solver one JSON Lines file, a header and then a line per run."""

import dataclasses
import json
import math
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from lsgo_plugins._hosting import differences, write_atomically

FORMAT = "lsgo-campaign"
VERSION = 1


@dataclass(frozen=True)
class Run:
    """One solver's run on one problem.

    `curve` holds (evaluations, best error so far) and includes every one of the `checkpoints`.
    `failure` is None, or why the solver crashed. `seconds` is CPU time. A run ends early once its
    error is at or below `target`.
    """

    solver: str
    problem: str
    dim: int
    budget: int
    seed: int
    error: float
    evaluations: int
    seconds: float
    failure: str | None
    official: bool
    instance: int
    target: float | None
    checkpoints: list[int]
    curve: list[tuple[int, float]] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)  # as resolved for this dimension
    versions: dict[str, str] = field(repr=False)
    finished: str = field(repr=False)

    @property
    def key(self) -> tuple[str, int, int, int]:
        return self.problem, self.dim, self.budget, self.seed

    def error_at(self, evaluations: int) -> float:
        return next((error for mark, error in reversed(self.curve) if mark <= evaluations), math.inf)


def load_results(folder: str | Path) -> list[Run]:
    """Every run stored in a campaign's folder."""
    if not Path(folder).is_dir():
        raise FileNotFoundError(f"There is no folder {folder}. Make one with `lsgo bench --out {folder}`.")
    return [run for path in sorted(Path(folder).glob("*.runs.jsonl")) for run in _read(path)[1]]


class Store:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def _path(self, solver: str) -> Path:
        plain = re.sub(r"[^a-z0-9]+", "-", solver.lower()).strip("-")[:60]
        suffix = "" if plain == solver else f"-{zlib.crc32(solver.encode()):08x}"
        return self.folder / f"{plain}{suffix}.runs.jsonl"

    def runs(self, solver: str, identity: dict[str, Any]) -> list[Run]:
        """The stored runs of this solver, which must have had the same `identity`."""
        if not (path := self._path(solver)).exists():
            return []
        header, runs = _read(path)
        if changed := differences(header["identity"], json.loads(json.dumps(identity))):
            raise ValueError(
                f"{path} holds runs of {solver!r} with other settings: {'; '.join(changed)}. "
                "Use another folder, or give the solver another name, as in NAME=SOLVER."
            )
        return runs

    def add(self, run: Run, identity: dict[str, Any]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self._path(run.solver)
        with FileLock(self.folder / ".lock"):
            runs = {other.key: other for other in self.runs(run.solver, identity)} | {run.key: run}
            header = {"format": FORMAT, "version": VERSION, "solver": run.solver, "identity": identity}
            lines = [json.dumps(header), *(_encode(runs[key], identity) for key in sorted(runs))]
            write_atomically(path, "".join(f"{line}\n" for line in lines).encode())


def _encode(run: Run, identity: dict[str, Any]) -> str:
    def number(value: float) -> float | str:
        return value if math.isfinite(value) else str(value)  # JSON has no inf

    fields = vars(run) | {"error": number(run.error), "curve": [(n, number(error)) for n, error in run.curve]}
    del fields["solver"]
    if "method" in identity:
        fields["settings"] = {}  # ours do not depend on the dimension, and stand once, in the header
    return json.dumps(fields, separators=(",", ":"))


def _read(path: Path) -> tuple[dict[str, Any], list[Run]]:
    names = {item.name for item in dataclasses.fields(Run)}
    header: dict[str, Any] = {}
    runs = []
    for number, line in enumerate(path.read_bytes().split(b"\n"), start=1):
        if not line.strip():
            continue
        try:
            fields = json.loads(line)
            if not header:
                header = {key: fields[key] for key in ("format", "version", "solver", "identity")}
                newer = header["version"] > VERSION
            else:
                fields["error"] = float(fields["error"])
                if "method" in header["identity"]:
                    fields["settings"] = header["identity"]
                fields["curve"] = [(n, float(error)) for n, error in fields["curve"]]
                runs.append(Run(header["solver"], **{key: fields[key] for key in fields.keys() & names}))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(
                f"{path}, line {number}, is damaged ({error!r}). Delete that line, and the run will be repeated."
            ) from None
        if newer:
            raise ValueError(f"{path} has format version {header['version']}. Upgrade lsgo-plugins to read it.")
    if not header:
        raise ValueError(f"{path} is empty. Delete it, and its runs will be repeated.")
    return header, runs
