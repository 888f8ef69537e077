"""The files that a run writes."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sfem.core.errors import InputError
from sfem.core.tables import Table
from sfem.core.text import replacing
from sfem.study import Outcome, Study


def check_target(path: Path | None, option: str, suffixes: tuple[str, ...]) -> None:
    """Before the work, so that hours of it do not end at a misspelt folder. The suffix keeps inputs from harm."""
    if path is None:
        return
    if suffixes and (path.suffix.lower() not in suffixes or os.path.isdir(path)):
        raise InputError(f"expected the name of a file that ends in {' or '.join(suffixes)}, got {path}", option)
    folder = path if not suffixes and os.path.exists(path) else path.parent
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError(f"{folder} is no folder that can be written to", option)


@dataclass(frozen=True)
class Outputs:
    report: Path | None
    csv: Path | None
    vtu: Path | None

    def check(self, study: Study) -> None:
        check_target(self.report, "--report", (".html", ".htm"))
        check_target(self.csv, "--csv", ())
        check_target(self.vtu, "--vtu", (".vtu",))
        if self.vtu is not None and study.problem.structure is None:
            raise InputError("the study has no model", "--vtu")
        sources = (getattr(owner, "mesh", None) for owner in (study.problem.model, study.problem.solver))
        if self.vtu is not None and any(mesh and Path(mesh).resolve() == self.vtu.resolve() for mesh in sources):
            raise InputError("this would overwrite the study's own mesh", "--vtu")

    def write(self, outcome: Outcome) -> None:
        study, results = outcome.study, outcome.results
        if self.csv is not None:
            _write_tables(self.csv, outcome)
        if self.vtu is None and self.report is None:
            return
        from sfem.report import Source, write_report, write_vtu

        designs = {name: analysis.at_design for name, analysis in study.analyses.items() if analysis.at_design}
        source = Source(study.path.name, study.text, study.values, outcome.failures, designs)
        if self.vtu is not None:
            write_vtu(self.vtu, study.problem, results, source=source)
        if self.report is not None:
            write_report(self.report, study.problem, results, title=study.title, source=source)


def _write_tables(folder: Path, outcome: Outcome) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}", "--csv") from None
    taken: set[str] = set()
    for name, result in outcome.results.items():
        doubts = [Table("Warnings", ["warning"], [[warning] for warning in result.warnings])] if result.warnings else []
        for table in (*result.tables(), *doubts):
            stem = "-".join(re.sub(r"\W+", "_", words).strip("_")[:40] for words in (name, table.title.lower()))
            while stem.casefold() in taken:
                stem += "_"
            taken.add(stem.casefold())
            with replacing(folder / f"{stem}.csv") as scratch:
                # Excel takes the mark for UTF-8, and guesses a code page without it.
                scratch.write_bytes(table.to_csv().encode("utf-8-sig", "backslashreplace"))
