"""A fresh environment that holds the built wheel.

Set METAOPT_WHEEL to a wheel to spare these tests the minutes that it takes to build one.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OFFLINE = "--quiet", "--no-index", "--no-deps", "--no-build-isolation"


def run(*command, cwd):
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    variables |= {"CFLAGS": "-O0 -g0", "METAOPT_CFLAGS": "-O0"}  # which compile much sooner
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


class Environment:
    """It borrows this one's libraries by path, which needs no network and hides the checkout."""

    def __init__(self, folder):
        self.folder, base = folder, folder / "venv"
        venv.create(base, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": base, "platbase": base})
        self.scripts, self.packages = Path(paths["scripts"]), Path(paths["purelib"])
        libraries = [path for path in sys.path if path.endswith("-packages")]
        (self.packages / "libraries.pth").write_text("\n".join(libraries))

    def run(self, program, *arguments, cwd=None):
        return run(self.scripts / program, *arguments, cwd=cwd or self.folder)

    def install(self, *sources):
        options = "--ignore-installed", "--no-compile", *OFFLINE
        self.run("python", "-m", "pip", "install", *options, *sources)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """The given wheel, or one that pip builds from a git URL of the working tree."""
    if given := os.environ.get("METAOPT_WHEEL"):
        return Path(given).resolve()
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is no git checkout, and METAOPT_WHEEL names no wheel")
    folder = tmp_path_factory.mktemp("wheel")
    repository = folder / "repository"
    run("git", "init", repository, cwd=folder)
    git = "git", f"--git-dir={repository / '.git'}", f"--work-tree={ROOT}"
    run(*git, "add", "--all", cwd=ROOT)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    run(*git, *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Snapshot", cwd=ROOT)
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, f"git+{repository.as_uri()}", cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def environment(wheel, tmp_path_factory):
    environment = Environment(tmp_path_factory.mktemp("user"))
    environment.install(wheel)
    return environment
