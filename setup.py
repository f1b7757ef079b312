"""Builds the Cython kernels in ext/. Everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# LGSIM_SANITIZE=1 builds with AddressSanitizer, UBSan and Cython's bounds checks.
SANITIZE = os.environ.get("LGSIM_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if SANITIZE else []

HEADERS = sorted(str(path) for path in Path("ext").glob("*.h"))
VECTOR_SOURCES = sorted(str(path) for path in Path("ext").glob("kernels_*.c"))
VECTOR_MODULES = {"decoder", "detector"}


def extension(source: Path) -> Extension:
    return Extension(
        f"lgsim._ext.{source.stem}",
        [str(source), *(VECTOR_SOURCES if source.stem in VECTOR_MODULES else [])],
        include_dirs=["ext"],
        depends=HEADERS,
        extra_compile_args=[*(["-O1", "-g"] if SANITIZE else ["-O3", "-g0"]), *SANITIZERS],
        extra_link_args=SANITIZERS,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("ext").glob("*.pyx"))],
        include_path=["ext"],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    )
)
