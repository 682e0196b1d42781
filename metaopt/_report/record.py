"""All that is known of one run of a case file."""

import hashlib
import platform
import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from metaopt._base.document import FORMAT, result_document
from metaopt._base.summary import verdict
from metaopt._result import Result
from metaopt._version import __version__
from metaopt.cases import Case, Findings, Listing, Study

SOLVED = "The model was solved; the case has nothing to optimize."
ONLY_IN_FILES = ("curve", "residuals")  # a figure says the same better


@dataclass
class Record:
    """A study with its result, which is None if it had nothing to optimize.

    failure: why the model gave no findings, if it gave none.
    """

    case: Case
    study: Study
    result: Result | None = None
    findings: Findings = field(default_factory=Findings)
    failure: str | None = None

    @property
    def success(self) -> bool:
        return self.failure is None and (self.result is None or bool(self.result.success))

    @property
    def warnings(self) -> list[str]:
        return [] if self.result is None else list(self.result.get("warnings", ()))

    @property
    def title(self) -> str:
        """The case file's name, or its folder's if the file is just called "case"."""
        path = self.case.path.absolute()
        return (
            path.parent.name if path.stem.casefold() == "case" and path.parent.name else path.stem
        )

    @property
    def about(self) -> str:
        """What the case says of itself, or else the formula that was typed."""
        if self.case.path.suffix != ".toml" and self.case.problem == "fit":
            return str(self.case.data.get("model", ""))
        return first_comment(self.case.path)

    @property
    def verdict(self) -> str:
        return self.failure or (SOLVED if self.result is None else verdict(self.result))

    @property
    def listings(self) -> list[Listing]:
        """The model's tables that are for reading."""
        return [each for each in self.findings.listings if each.name not in ONLY_IN_FILES]

    def has_listing(self, name: str) -> bool:
        return any(each.name == name for each in self.findings.listings)

    def document(self) -> dict[str, Any]:
        """The result and the findings, for JSON."""
        document: dict[str, Any] = {"format": FORMAT, "success": True, "message": SOLVED}
        if self.result is not None:
            document = result_document(self.result)
        document |= {"problem": self.case.problem, "notes": self.findings.notes}
        document |= self.findings.values
        if self.failure is not None:
            document |= {"success": False, "message": self.failure}
        return document


def first_comment(path: Path) -> str:
    """A case file describes itself in a comment on its first line."""
    try:
        first = path.read_text("utf-8-sig", "replace").partition("\n")[0]
    except OSError:
        return "(its case file is missing)"
    return first.lstrip("# ").strip() if first.startswith("#") else ""


def provenance(case: Case, settings: dict[str, Any]) -> dict[str, Any]:
    """What it takes to repeat a run. Take it first, since files may change during a long one."""
    versions = {"metaopt": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in ("numpy", "scipy")}
    for entry in metadata.entry_points(group="metaopt"):
        if entry.dist is not None and entry.dist.name != "metaopt-bank":
            versions[entry.dist.name] = entry.dist.version
    inputs = {}
    for path in case.inputs:
        name = path.relative_to(case.path.parent) if path.is_relative_to(case.path.parent) else path
        with path.open("rb") as stream:
            inputs[name.as_posix()] = hashlib.file_digest(stream, "sha256").hexdigest()
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": f"{platform.system()} {platform.machine()}",
        "settings": settings,
        "versions": versions,
        "inputs": inputs,
    }
