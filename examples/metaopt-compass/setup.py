from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

import metaopt

extension = Extension(
    "metaopt_compass._compass",
    ["src/metaopt_compass/_compass.pyx"],
    include_dirs=[np.get_include()],
)
# Cython looks for metaopt/capi.pxd here, which also finds it in an editable install.
setup(
    ext_modules=cythonize(
        [extension], build_dir="build", include_path=[str(Path(metaopt.__file__).parents[1])]
    )
)
