"""All that is known of one run of a case file."""

import hashlib
import platform
import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from metaopt._base.document import FORMAT, result_document
from metaopt._base.result import Result
from metaopt._version import __version__
from metaopt.cases import Case, Findings, Study

SOLVED = "The model was solved; the case has nothing to optimize."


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
