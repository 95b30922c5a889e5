#!/usr/bin/env bash
# Installs the Debian packages that `pip install tools/python` needs.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=tools/setup.sh
. tools/setup.sh

install_packages "${BUILD_PACKAGES[@]}" "${PYTHON_PACKAGES[@]}" python3-venv python3-fsspec
