"""Builds the wheel for Linux on ARM on an x86-64 machine, and checks it under emulation.

Debian's arm64 Python and PyPI's aarch64 libraries are unpacked into build/arm64, and nothing is
installed on the machine. Remove that folder to get newer ones.
"""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

from common import OUT, ROOT, Environment, built, copy_tests, declared, repair, run

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
PROCESSOR = "neoverse-n1"  # common in servers; QEMU's default has features that it emulates slowly
DEBIAN_PACKAGES = "python3", "libpython3-dev", "libstdc++6"
LIBRARIES = [*declared("plot"), "pytest", "pytest-xdist", "hypothesis", "pandas"]
MAIN_JOB = "high-yaw"  # as in scripts/fit
AGREEMENT = 0.01  # in standard errors

CACHE = ROOT / "build" / "arm64"
SYSROOT = CACHE / "sysroot"
SITE = CACHE / "site-packages"  # under another name, Hypothesis would parse every library in it


def unpack_debian(scratch: Path) -> None:
    """Download with this machine's sources for apt, but with a state of our own."""
    for folder in ("lists", "archives"):
        (scratch / folder / "partial").mkdir(parents=True)
    (scratch / "status").touch()
    options = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "APT::Sandbox::User": "root",  # apt's own user may not enter a temporary folder
        "Dir::Cache": scratch,
        "Dir::State": scratch,
        "Dir::State::status": scratch / "status",
        "Debug::NoLocking": "true",
    }
    apt = "apt-get", "-qq", *(f"--option={key}={value}" for key, value in options.items())
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", *DEBIAN_PACKAGES)
    for package in sorted(scratch.glob("archives/*.deb")):
        run("dpkg-deb", "--extract", package, SYSROOT)
    if not (SYSROOT / "lib").exists():  # Debian 13 keeps the loader in /usr/lib alone
        (SYSROOT / "lib").symlink_to("usr/lib")


def python_version() -> str:
    return (SYSROOT / "usr/bin/python3").resolve().name.removeprefix("python")


def install(target: Path, *requirements: object) -> None:
    """Install wheels that are meant for the emulated Python."""
    # Debian 12 has version 2.36 of the C library.
    platforms = "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37))
    options = [f"--platform={name}_aarch64" for name in platforms]
    options += [f"--python-version={python_version()}", "--only-binary=:all:", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", "-q", "--target", target, *options, *requirements)


def fill_cache(scratch: Path) -> None:
    stamp, contents = CACHE / "contents.json", json.dumps([*DEBIAN_PACKAGES, *LIBRARIES])
    if stamp.exists() and stamp.read_text("utf-8") == contents:
        return
    shutil.rmtree(CACHE, ignore_errors=True)
    SYSROOT.mkdir(parents=True)
    unpack_debian(scratch)
    install(SITE, *LIBRARIES)
    if python_version() == "{}.{}".format(*sys.version_info):  # which spares the emulator that work
        folders = SITE, SYSROOT / f"usr/lib/python{python_version()}"
        run(sys.executable, "-m", "compileall", "-q", "-j0", "-x/tests/|sitecustomize", *folders)
    stamp.write_text(contents, "utf-8")


def cross_compile(sdist: Path, scratch: Path) -> Path:
    """Run setup.py on this machine's Python, with ARM's headers and libraries ahead of its own."""
    shutil.unpack_archive(sdist, scratch)
    headers = SYSROOT / "usr/include"
    search = "-I", headers / f"python{python_version()}", "-I", SITE / "numpy/_core/include"
    variables = os.environ | {
        "CC": COMPILER,
        "LDSHARED": f"{COMPILER} -shared",
        "CFLAGS": "-DNDEBUG -fwrapv -Wall",  # Python's own may be for x86-64 alone
        "CPPFLAGS": shlex.join(map(str, [*search, "-idirafter", headers])),
        "LDFLAGS": shlex.join(["-L", str(SITE / "numpy/random/lib")]),
    }
    options = "--wheel", "--outdir", scratch, "-C--build-option=--plat-name=linux_aarch64"
    source = scratch / sdist.name.removesuffix(".tar.gz")
    run(sys.executable, "-m", "build", *options, source, cwd=scratch, env=variables)
    for earlier in OUT.glob("*aarch64.whl"):
        earlier.unlink()
    repair(next(scratch.glob("*.whl")))
    return built("*aarch64.whl")


def emulated_environment(wheel: Path, folder: Path) -> Environment:
    """Its commands are scripts that start the emulator, so its Python can start further Pythons."""
    environment = Environment(folder, create=False)
    base, python = environment.bin.parent, environment.bin / "python"
    environment.bin.mkdir(parents=True)
    packages = base / f"lib/python{python_version()}/site-packages"
    install(packages, "--no-deps", wheel)
    (packages / "libraries.pth").write_text(str(SITE), "utf-8")
    settings = f"home = {SYSROOT / 'usr/bin'}\ninclude-system-site-packages = false\n"
    (base / "pyvenv.cfg").write_text(settings, "utf-8")
    emulator = shutil.which(EMULATOR), "-cpu", PROCESSOR, "-L", SYSROOT, "-0", python
    command = shlex.join(map(str, [*emulator, SYSROOT / "usr/bin/python3"]))
    for name, arguments in {"python": "", "metaopt": "-m metaopt", "pytest": "-m pytest"}.items():
        (environment.bin / name).write_text(f'#!/bin/sh\nexec {command} {arguments} "$@"', "utf-8")
        (environment.bin / name).chmod(0o755)
    return environment


def compare(native: dict, emulated: dict) -> None:
    """Exit unless every estimate, and its standard error, is the same in both fits."""
    if not (native["success"] and emulated["success"] and native["names"] == emulated["names"]):
        sys.exit("the two machines did not both fit the same parameters")
    for key in ("value", "stderr"):
        gaps = {
            name: abs(emulated["parameters"][name][key] - estimate[key]) / estimate["stderr"]
            for name, estimate in native["parameters"].items()
        }
        print(f"{key}: the fits differ by at most {max(gaps.values()):.1e} standard errors")
        if apart := [name for name, gap in gaps.items() if not gap <= AGREEMENT]:
            sys.exit(f"that is more than {AGREEMENT}, for {', '.join(apart)}")


def run_kernel_tests(emulated: Environment) -> None:
    copy_tests(emulated.folder)
    tests = sorted(emulated.folder.glob("tests/**/test_*.py"))
    files = [path for path in tests if "mark.kernel" in path.read_text("utf-8")]
    emulated.run("pytest", "-q", "-n", "auto", "-m", "kernel", *files)


def arm(scratch: Path) -> None:
    if missing := [tool for tool in (COMPILER, EMULATOR, "apt-get") if not shutil.which(tool)]:
        sys.exit(f"{', '.join(missing)} not found; --help names the packages that this step needs")
    sdist = built("*.tar.gz")
    fill_cache(scratch / "apt")
    emulated = emulated_environment(cross_compile(sdist, scratch / "build"), scratch / "arm")
    native = Environment(scratch / "native")
    native.install_wheel("plot")
    compare(native.run_example(MAIN_JOB), emulated.run_example(MAIN_JOB))
    run_kernel_tests(emulated)
