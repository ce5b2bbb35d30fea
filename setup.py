"""Compile the kernels: every module of the package whose first line is a Cython directive."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

DIRECTIVES = {"boundscheck": False, "wraparound": False, "initializedcheck": False, "cdivision": True}
# No -march=native: the image runs on other machines.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

kernels = [
    Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS, include_dirs=["."])
    for path in sorted(Path("solver").rglob("*.py"))
    if path.read_text(encoding="utf-8").startswith("# cython:")
]
setup(ext_modules=cythonize(kernels, build_dir="build/cython", compiler_directives=DIRECTIVES))
