"""Installs the Python package, with the extension that the build folder has."""

import atexit
import functools
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from tests.support import BUILD, PROJECT, Case, need


def need_extension():
    name = "_native" + sysconfig.get_config_var("EXT_SUFFIX")
    need((BUILD / "python" / name).exists(), "a build with -DLZ4SFS_PYTHON=ON for this Python")


def copy_sources(folder):
    """pip writes into the folder that it builds."""
    shutil.copytree(PROJECT / "tools/python", folder / "tools/python", ignore=shutil.ignore_patterns("build", "*-info"))
    shutil.copy(PROJECT / "CMakeLists.txt", folder)


@functools.cache
def installed():
    need_extension()
    top = Path(tempfile.mkdtemp(prefix="lz4sfs-test-"))
    atexit.register(lambda owner=os.getpid(): os.getpid() == owner and shutil.rmtree(top))
    copy_sources(top)
    install = "-m pip install -q --no-index --no-build-isolation --target site ./tools/python"
    settings = {**os.environ, "LZ4SFS_PREBUILT": str(BUILD), "PIP_ROOT_USER_ACTION": "ignore"}
    subprocess.run([sys.executable, *install.split()], cwd=top, env=settings, check=True)
    sys.path.insert(0, str(top / "site"))
    return top / "site"


class PackageCase(Case):
    """It has the package as `self.lz4sfs`. Import fsspec only after setUp, since it reads its entry points once."""

    def setUp(self):
        super().setUp()
        self.env["PYTHONPATH"] = str(installed())
        outer = dict(os.environ)
        self.addCleanup(lambda: (os.environ.clear(), os.environ.update(outer)))
        os.environ.clear()
        os.environ.update(self.env)
        self.lz4sfs = importlib.import_module("lz4sfs")
        self.addCleanup(self.lz4sfs.clear_cache)

    def python(self, program):
        """Runs it in a process of its own, and returns what it prints."""
        self.write("program.py", program.encode())
        return self.sh(f"timeout 120 {sys.executable} program.py")
