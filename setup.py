"""Declares the extensions: pyx/PACKAGE/MODULE.pyx becomes PACKAGE.MODULE.

Each .pyx names its own C files in a "# sources:" comment, which may hold wildcards.
"""

import copy
import os
import re
import sys
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

WINDOWS = sys.platform == "win32"
# Free-threaded Python has no limited API, so each of its versions needs a build of its own.
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")
MACROS = [("Py_LIMITED_API", "0x030B0000") if LIMITED_API else ("Py_GIL_DISABLED", "1")]
NUMPY = Path(np.__file__).parent
# No fused multiply-add unless the code asks for it, so every vector path rounds alike.
FLAGS = ["/O2"] if WINDOWS else ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
# Cython's own support code, compiled once. A copy in each extension would double the build's time.
SHARED = "metaopt._base.cython_shared"


def extension(name: str, sources: list[Path], headers: list[Path]) -> Extension:
    return Extension(
        name,
        [path.as_posix() for path in sources],
        depends=[path.as_posix() for path in headers],
        include_dirs=["csrc", np.get_include()],
        library_dirs=[str(NUMPY / "random" / "lib")],
        libraries=["npyrandom"] if WINDOWS else ["npyrandom", "m"],
        define_macros=[*MACROS, ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=FLAGS + os.environ.get("METAOPT_CFLAGS", "").split(),
        py_limited_api=LIMITED_API,
    )


def from_pyx(source: Path) -> Extension:
    patterns = " ".join(re.findall(r"^# sources:(.*)", source.read_text("utf-8"), re.MULTILINE))
    files = [file for pattern in patterns.split() for file in sorted(Path().glob(pattern))]
    folders = {"csrc", "csrc/solvers/shared", *(file.parent for file in files)}
    headers = sorted(header for folder in folders for header in Path(folder).glob("*.h"))
    name = ".".join(source.relative_to("pyx").with_suffix("").parts)
    return extension(name, [source, *files], headers)


class BuildApart(build_ext):
    """Two extensions that share a C file must not write the same object file at once."""

    def build_extension(self, ext: Extension) -> None:
        own = copy.copy(self)
        own.build_temp = str(Path(self.build_temp, str(self.extensions.index(ext))))
        build_ext.build_extension(own, ext)


setup(
    cmdclass={"build_ext": BuildApart},
    ext_modules=cythonize(
        [extension(SHARED, [], []), *map(from_pyx, sorted(Path("pyx").rglob("*.pyx")))],
        shared_utility_qualified_name=SHARED,
        build_dir="build/cython",
        # Elsewhere each process of the pool would run this file again.
        nthreads=os.cpu_count() if sys.platform == "linux" and sys.version_info < (3, 14) else 0,
        include_path=[".", "pyx"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
    options={
        "bdist_wheel": {"py_limited_api": "cp311"} if LIMITED_API else {},
        "build_ext": {"parallel": os.cpu_count()},
    },
)
