"""What the steps of make.py share."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "wheels" / "out"
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def run(
    *command: object,
    cwd: Path = ROOT,
    env: dict[str, str] | None = None,
    capture: bool = False,
) -> str:
    words = [str(word) for word in command]
    stdout = subprocess.PIPE if capture else None
    done = subprocess.run(words, cwd=cwd, env=env, stdout=stdout, text=True)
    if done.returncode:
        sys.exit(f"exit status {done.returncode} from: {' '.join(words)}")
    return done.stdout


def declared(*extras: str) -> list[str]:
    """Return the required libraries, and those of some extras."""
    project = SETTINGS["project"]
    optional = [need for extra in extras for need in project["optional-dependencies"][extra]]
    return project["dependencies"] + optional


def built(pattern: str) -> Path:
    return next(OUT.glob(pattern), None) or sys.exit("take the build step first")


def repair(wheel: Path) -> None:
    """Check which C library a wheel needs, and put it in OUT under that tag."""
    # auditwheel looks on the path for patchelf, which pip put beside this Python.
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    run(sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", OUT, wheel, env=variables)


def copy_tests(folder: Path) -> None:
    """Tests run from a copy, so that they can import nothing from the checkout."""
    for name in SETTINGS["tool"]["cibuildwheel"]["test-sources"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)


class Environment:
    """An empty virtual environment, whose commands run outside the checkout."""

    def __init__(self, folder: Path, *, compiler: bool = False, create: bool = True) -> None:
        self.folder, self.bin = folder, folder / "venv" / "bin"
        if create:
            venv.create(folder / "venv", with_pip=True, symlinks=True)
        hidden = ("PYTHONPATH",) if compiler else ("PYTHONPATH", "CC", "CXX")
        self.variables = {key: value for key, value in os.environ.items() if key not in hidden}
        self.variables["PATH"] = f"{self.bin}:{os.environ['PATH']}" if compiler else str(self.bin)

    def run(self, program: str, *arguments: object, capture: bool = False) -> str:
        command = [self.bin / program, *arguments]
        return run(*command, cwd=self.folder, env=self.variables, capture=capture)

    def install_wheel(self, extras: str, *pins: str) -> None:
        wheel = built(f"*{platform.machine()}.whl")
        self.run("pip", "install", "--quiet", "--only-binary=:all:", f"{wheel}[{extras}]", *pins)

    def run_example(self, name: str, *flags: object) -> dict:
        self.run("metaopt", "example", name, capture=True)
        arguments = "run", "--example", name, "--seed", 0, "--quiet", "--json", *flags
        answer = json.loads(self.run("metaopt", *arguments, capture=True))
        print(f"{name}: {answer['message']}", flush=True)
        return answer
