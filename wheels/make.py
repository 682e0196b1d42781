"""Builds the sdist and the Linux wheel without Docker, and checks them as a user would meet them.

    pip install build auditwheel patchelf
    python wheels/make.py [STEP ...]

build     the sdist, a wheel from the sdist alone, and its repair; into wheels/out
examples  install the wheel in a clean environment with no compiler, and run every example
lowest    run the tests there against the lowest declared versions of the dependencies
git       install from this repository's git URL (its last commit), and run an example

With no step, all four are taken. The wheel needs a C library as new as this machine's.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "wheels" / "out"


class Environment:
    """An empty virtual environment, whose commands run outside the checkout."""

    def __init__(self, folder: Path, *, compiler: bool = False) -> None:
        self.folder, self.bin = folder, folder / "venv" / "bin"
        venv.create(folder / "venv", with_pip=True, symlinks=True)
        hidden = ("PYTHONPATH",) if compiler else ("PYTHONPATH", "CC", "CXX")
        self.variables = {key: value for key, value in os.environ.items() if key not in hidden}
        self.variables["PATH"] = f"{self.bin}:{os.environ['PATH']}" if compiler else str(self.bin)

    def run(self, program: str, *arguments: object, capture: bool = False) -> str:
        command = [self.bin / program, *arguments]
        return run(*command, cwd=self.folder, env=self.variables, capture=capture)

    def install_wheel(self, extras: str, *pins: str) -> None:
        wheel = next(OUT.glob("*.whl"), None) or sys.exit("take the build step first")
        self.run("pip", "install", "--quiet", "--only-binary=:all:", f"{wheel}[{extras}]", *pins)

    def run_example(self, name: str, *flags: object) -> None:
        self.run("metaopt", "example", name, capture=True)
        arguments = "run", "--example", name, "--seed", 0, "--quiet", "--json", *flags
        answer = json.loads(self.run("metaopt", *arguments, capture=True))
        print(f"{name}: {answer['message']}", flush=True)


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


def build(scratch: Path) -> None:
    # Python's own link command may write this machine's library path into the wheel.
    variables = {"LDSHARED": f"{os.environ.get('CC', 'cc')} -shared"} | os.environ
    # auditwheel looks on the path for patchelf, which pip put beside this Python.
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    run(sys.executable, "-m", "build", "--outdir", scratch, ROOT, cwd=scratch, env=variables)
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()
    shutil.copy(next(scratch.glob("*.tar.gz")), OUT)
    repair = "-m", "auditwheel", "repair", "--wheel-dir", OUT, next(scratch.glob("*.whl"))
    run(sys.executable, *repair, env=variables)


def examples(scratch: Path) -> None:
    environment = Environment(scratch)
    environment.install_wheel("plot")
    table = environment.run("metaopt", "example", capture=True).partition("\n\n")[0]
    names = [line.split()[0] for line in table.splitlines()[2:]]
    if not names:
        sys.exit("the wheel holds no examples")
    for name in names:
        environment.run_example(name, "--out", OUT / "reports" / name, "--overwrite")


def lowest(scratch: Path) -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    needs, extras = (settings["project"][key] for key in ("dependencies", "optional-dependencies"))
    declared = [*needs, *extras["plot"], *extras["xlsx"], *extras["dask"], *extras["esatan"]]
    # The first release of some series has no wheel for this Python, so only these two are exact.
    exact = "numpy", "scipy"
    pins = [
        need.replace(">=", "==") + ("" if need.startswith(exact) else ".*") for need in declared
    ]
    environment = Environment(scratch)
    environment.install_wheel("test", *pins)
    # A copy of the tests, so that nothing can be imported from the checkout.
    for name in settings["tool"]["cibuildwheel"]["test-sources"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, scratch / name)
    environment.variables["PATH"] += f":{os.environ['PATH']}"  # some tests compile an objective
    environment.run("pytest", "-q", "-n", "auto", "--ignore=tests/install")


def git(scratch: Path) -> None:
    environment = Environment(scratch, compiler=True)
    environment.run("pip", "install", "--quiet", f"git+{ROOT.as_uri()}")
    environment.run_example("low-yaw")


STEPS = {step.__name__: step for step in (build, examples, lowest, git)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("steps", nargs="*", metavar="STEP")
    steps = parser.parse_args().steps or list(STEPS)
    if unknown := set(steps) - set(STEPS):
        parser.error(f"unknown steps {sorted(unknown)}; choose from {', '.join(STEPS)}")
    for step in steps:
        print(f"== {step}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            STEPS[step](Path(scratch))


if __name__ == "__main__":
    main()
