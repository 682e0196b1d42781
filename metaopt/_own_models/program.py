"""Runs a program that a case file names, in a fresh folder for each point."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaopt._base.errors import ModelError
from metaopt._base.types import Array
from metaopt._execution.launch import kill_family
from metaopt._execution.processes import describe_exit
from metaopt._own_models.answers import OwnModel

PARAMETERS, STDOUT, STDERR = "parameters.json", "stdout.txt", "stderr.txt"
MAX_OUTPUT_BYTES = 64 << 20
PLACEHOLDER = re.compile(r"\{\{\s*([^{}:\s][^{}:\n]*?)\s*(?::([^{}\n]*))?\}\}")
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I)
NAMED_LINE = re.compile(r"^([^=:\n]+)[=:]([^\n]*)$", re.M)


@dataclass
class Program(OwnModel):
    """A command line, and what its folder is to hold.

    home: the case file's folder.
    files: what to copy, by its name in the folder.
    templates: text to fill in, by its name in the folder. It is Latin-1, which keeps every byte.
    runs: where the folders are made.
    """

    home: Path
    command: Sequence[str]
    files: Mapping[str, Path]
    templates: Mapping[str, str]
    output: str
    runs: Path
    keep_all: bool

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        who = Path(self.fill(self.command[0], x)).name
        try:
            folder = self._prepare(x)
        except OSError as error:
            raise ModelError(f"cannot make a folder for {who} in {self.runs}: {error}") from None
        try:
            status = _execute([self.fill(word, x) for word in self.command], folder)
            if status:
                raise ModelError(f"{who} {describe_exit(status)}{_last_error_line(folder)}")
            answer = self.read(self._answer(folder / self.output, who), who)
        except (ModelError, OSError) as error:
            raise ModelError(f"{error}; its files are kept in {folder}") from None
        except KeyboardInterrupt:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if not self.keep_all:
            shutil.rmtree(folder, ignore_errors=True)
        return answer

    def fill(self, text: str, x: Array, latin: bool = False) -> str:
        """Replace each {{name}} or {{name:format}}. An unknown name is a KeyError."""
        values = {"case": str(self.home), "python": sys.executable, **self.by_name(x)}

        def replace(match: re.Match[str]) -> str:
            name = match[1].encode("latin-1").decode(errors="replace") if latin else match[1]
            filled = format(values[name], match[2] or "")
            return os.fsencode(filled).decode("latin-1") if latin else filled

        return PLACEHOLDER.sub(replace, text)

    def _prepare(self, x: Array) -> Path:
        self.runs.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=self.runs))
        (folder / PARAMETERS).write_text(json.dumps(self.by_name(x), indent=1))
        for name in (*self.files, *self.templates):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, path in self.files.items():
            shutil.copy(path, folder / name)
        for name, text in self.templates.items():
            (folder / name).write_bytes(self.fill(text, x, latin=True).encode("latin-1"))
        return folder

    def _answer(self, path: Path, who: str) -> Any:
        if not path.is_file():
            raise ModelError(f"{who} wrote no {self.output}")
        if path.stat().st_size > MAX_OUTPUT_BYTES:
            raise ModelError(f"{self.output} is over {MAX_OUTPUT_BYTES >> 20} MB")
        text = _decode(path.read_bytes()).strip()
        last = text.rpartition("\n")[2]
        with suppress(ValueError, RecursionError):
            return json.loads(text)
        # A labelled value is preferred to a bare number, which may be any part of a log.
        named = {name.strip(): value.strip() for name, value in NAMED_LINE.findall(text)}
        if self.returns in named:
            return {name: _numbers(value) or value for name, value in named.items()}
        if last.lstrip().startswith(("{", "[")):
            with suppress(ValueError, RecursionError):
                return json.loads(last)
        if numbers := _numbers(text) or (self.returns == "cost" and _numbers(last)):
            return numbers
        raise ModelError(
            f"found no {self.returns} in {self.output}, which ends with {last[-80:]!r}"
        )


def _numbers(text: str) -> list[float] | None:
    """Read a list of numbers, Fortran's 1.5D+03 included, or nothing if there is anything else."""
    # Without a point anywhere, 1,5 may be a decimal comma.
    words = (text.replace(",", " ") if "." in text else text).split()
    if not all(map(NUMBER.fullmatch, words)):
        return None
    return [float(word.lower().replace("d", "e")) for word in words]


def _decode(content: bytes) -> str:
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _execute(command: list[str], folder: Path) -> int:
    """Run a command in a process group of its own, of which nothing is left afterwards."""
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            process_group=None if sys.platform == "win32" else 0,
        )
    try:
        return process.wait()
    finally:
        if process.poll() is None:
            kill_family(process.pid)
            process.wait()
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)


def _last_error_line(folder: Path) -> str:
    with (folder / STDERR).open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 300))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return f" ({lines[-1].strip()})" if lines else ""
