"""pip's ways to the package. tests/packaging/fresh_root.sh also compiles the extension through them."""

import sys

from tests.python.package import copy_sources, need_extension
from tests.support import BUILD, Case

USE = "import fsspec; print(fsspec.filesystem('lz4sfs', fo='a.gz').cat('a'))"


class Pip(Case):
    def test_it_installs_from_a_git_url_with_and_without_isolation(self):
        need_extension()
        copy_sources(self.top / "checkout")
        self.sh(
            """cd checkout; git init -q; git add .; git -c user.name=test -c user.email=test@example.org commit -qm all
            cd ..; echo text | gzip >a.gz"""
        )
        self.env["LZ4SFS_PREBUILT"] = str(BUILD)
        self.sh(f"{sys.executable} -m venv --system-site-packages --without-pip venv")
        for flags in ["--find-links /usr/share/python-wheels", "--no-build-isolation"]:
            shown = self.sh(
                f"""venv/bin/python -m pip install -q --no-index {flags} \
                  'git+file://{self.top}/checkout#subdirectory=tools/python'
                venv/bin/python -c "{USE}"; ls venv/lib/*/site-packages/lz4sfs/py.typed >&2
                venv/bin/python -m pip uninstall -qy lz4sfs"""
            )
            self.assertEqual(shown, "b'text\\n'\n")
