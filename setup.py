"""Builds the Cython kernels in ext/. Everything else is declared in pyproject.toml."""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# LGSIM_SANITIZE=1 builds with AddressSanitizer, UBSan and Cython's bounds checks.
SANITIZE = os.environ.get("LGSIM_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if SANITIZE else []

HEADERS = sorted(str(path) for path in Path("ext").glob("*.h"))
VECTOR_SOURCES = sorted(str(path) for path in Path("ext").glob("kernels_*.c"))
# Cython's support for memory views is most of a small module's code, so all share one copy.
SUPPORT = "lgsim._ext.support"
# These have little but checks and calls of the vector kernels, so a quick compilation does.
THIN = ("detector", "feedback", "support")
CORES = min(os.cpu_count() or 1, 8)


def extension(name: str, sources: list[str]) -> Extension:
    # The others round alike on every processor, whether or not it can fuse multiplying and adding.
    rounding = [] if name == "vectors" else ["-ffp-contract=off"]
    level = "-O1" if SANITIZE or name in THIN else "-O3"
    return Extension(
        f"lgsim._ext.{name}",
        [*sources, *(VECTOR_SOURCES if name == "vectors" else [])],
        include_dirs=["ext"],
        depends=HEADERS,
        extra_compile_args=[level, "-g" if SANITIZE else "-g0", *rounding, *SANITIZERS],
        extra_link_args=SANITIZERS,
    )


class BuildInParallel(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or CORES
        # The longest job must not come last.
        self.extensions.sort(key=lambda module: -len(module.sources))


modules = [extension(path.stem, [str(path)]) for path in sorted(Path("ext").glob("*.pyx"))]

setup(
    cmdclass={"build_ext": BuildInParallel},
    ext_modules=cythonize(
        [extension("support", []), *modules],
        # A process that is not forked would run this file again.
        nthreads=CORES if multiprocessing.get_start_method() == "fork" else 0,
        include_path=["ext", "."],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        shared_utility_qualified_name=SUPPORT,
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    ),
)
