"""Builds the extension with the project's CMake files, so it needs the whole checkout."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PROJECT = Path(__file__).resolve().parents[2]
ADVICE = "lz4sfs needs a C++ compiler, CMake and some libraries: on Debian, tools/python/install-deps.sh gets them"


def run_cmake(folder: Path) -> None:
    options = ["-DLZ4SFS_COMMAND=OFF", "-DLZ4SFS_PYTHON=ON", f"-DPython_EXECUTABLE={sys.executable}"]
    if (pybind11 := importlib.util.find_spec("pybind11")) and pybind11.origin:
        options.append(f"-Dpybind11_ROOT={Path(pybind11.origin).parent}")
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
    # What an earlier run has found may have been in a folder that pip has removed.
    (folder / "CMakeCache.txt").unlink(missing_ok=True)
    try:
        subprocess.run(["cmake", "-S", str(PROJECT), "-B", str(folder), *options], check=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(ADVICE)
    subprocess.run(["cmake", "--build", str(folder), "--parallel", jobs], check=True)


class BuildWithCMake(build_ext):
    def build_extension(self, extension: Extension) -> None:
        # That variable names a build folder that has the extension already.
        prebuilt = os.environ.get("LZ4SFS_PREBUILT")
        folder = Path(prebuilt or self.build_temp).resolve()
        if not prebuilt:
            run_cmake(folder)
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "python" / target.name, target)


def version() -> str:
    return str(re.findall(r"project\(lz4sfs VERSION (\S+)", (PROJECT / "CMakeLists.txt").read_text())[0])


has_pybind11 = sys.base_prefix == "/usr" and Path("/usr/include/pybind11").is_dir()
setup(
    version=version(),
    setup_requires=[] if has_pybind11 else ["pybind11>=2.10"],
    ext_modules=[Extension("lz4sfs._native", sources=[])],
    cmdclass={"build_ext": BuildWithCMake},
)
