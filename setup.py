"""Maps cli/, pyx/ and share/ into the package, and compiles the kernels.

CYTO_KERNELS=qp/descent,... builds only those, or none if empty; CYTO_BOUNDS_CHECKS=1 turns index checks on.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

MAPPED = {f"cyto_tools.{name}": name for name in ("cli", "pyx", "share")}
KERNEL_PACKAGES = [f"cyto_tools.pyx.{name}" for name in find_packages("pyx")]
RUNTIME = "cyto_tools.pyx.shared_runtime"
CHECKED = os.environ.get("CYTO_BOUNDS_CHECKS") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
}
# No fused multiply-add, so that results do not depend on which vector instructions a CPU has.
COMPILER_FLAGS = ["-O3", "-g0", "-fopenmp", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off"]
COMPILER_FLAGS += ["-Wno-psabi", "-Wno-unused-function", "-Wno-maybe-uninitialized"]  # of generated code


def cimport_root() -> str:
    """A folder in which pyx/ stands under its installed name, which is how Cython finds a cimport."""
    package = Path("build/cimport/cyto_tools")
    package.mkdir(parents=True, exist_ok=True)
    (package / "__init__.py").touch()
    if not (package / "pyx").is_symlink():
        (package / "pyx").symlink_to("../../../pyx")
    return str(package.parent)


def kernels() -> list[Extension]:
    sources = sorted(Path("pyx").glob("*/*.pyx"))
    if (chosen := os.environ.get("CYTO_KERNELS")) is not None:
        sources = [Path(f"pyx/{name}.pyx") for name in chosen.split(",") if name]
    extensions = [
        Extension(
            f"cyto_tools.pyx.{source.parent.name}.{source.stem}",
            [str(source)],
            include_dirs=["pyx/core"],
            depends=[str(header) for header in Path("pyx").glob("core/*.h")],
            extra_compile_args=[*COMPILER_FLAGS, "-include", "pyx/core/one_thread.h"],
            extra_link_args=["-fopenmp", "-Wl,--wrap=GOMP_parallel"],
        )
        for source in sources
    ]
    # Cython's memoryview code would otherwise be compiled into every kernel, and take most of the build's time.
    return cythonize(
        [Extension(RUNTIME, [], extra_compile_args=["-O2", "-g0"]), *extensions] if extensions else [],
        shared_utility_qualified_name=RUNTIME,
        build_dir="build/checked" if CHECKED else "build/c",
        include_path=[cimport_root()],
        compiler_directives=DIRECTIVES,
    )


setup(
    packages=[*find_packages(include=["cyto_tools*"]), *MAPPED, *KERNEL_PACKAGES],
    package_dir={"cyto_tools": "cyto_tools", **MAPPED},
    package_data={"": ["*.pyi"], "cyto_tools": ["py.typed"], "cyto_tools.share": ["**/*"]},
    exclude_package_data={"cyto_tools.share": ["*.pyc"]},
    include_package_data=False,
    ext_modules=kernels(),
    options={"build_ext": {"parallel": min(len(os.sched_getaffinity(0)), 4)}},
)
