"""Builds the sdist and the Linux wheels without Docker, and checks them as a user would meet them.

    pip install build "auditwheel>=6.4" patchelf
    python wheels/make.py [STEP ...]

build     the sdist, a wheel from the sdist alone, and its repair; into wheels/out
examples  install the wheel in a clean environment with no compiler, and run every example
lowest    run the tests there against the lowest declared versions of the dependencies
git       install from this repository's git URL (its last commit), and run an example
arm       cross-compile the sdist for ARM; under emulation, compare a fit and run the kernel tests

With no step, all five are taken. A wheel needs a C library as new as this machine's.
The arm step needs Debian, and its packages gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and
qemu-user.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from arm import arm
from common import OUT, ROOT, Environment, copy_tests, declared, repair, run


def build(scratch: Path) -> None:
    # Python's own link command may write this machine's library path into the wheel.
    variables = {"LDSHARED": f"{os.environ.get('CC', 'cc')} -shared"} | os.environ
    run(sys.executable, "-m", "build", "--outdir", scratch, ROOT, cwd=scratch, env=variables)
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()
    shutil.copy(next(scratch.glob("*.tar.gz")), OUT)
    repair(next(scratch.glob("*.whl")))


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
    # The first release of some series has no wheel for this Python, so only these two are exact.
    exact = "numpy", "scipy"
    pins = [
        need.replace(">=", "==") + ("" if need.startswith(exact) else ".*")
        for need in declared("plot", "xlsx", "dask", "esatan")
    ]
    environment = Environment(scratch)
    environment.install_wheel("test", *pins)
    copy_tests(scratch)
    environment.variables["PATH"] += f":{os.environ['PATH']}"  # some tests compile an objective
    environment.run("pytest", "-q", "-n", "auto", "--ignore=tests/install")


def git(scratch: Path) -> None:
    environment = Environment(scratch, compiler=True)
    environment.run("pip", "install", "--quiet", f"git+{ROOT.as_uri()}")
    environment.run_example("low-yaw")


STEPS = {step.__name__: step for step in (build, examples, lowest, git, arm)}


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
