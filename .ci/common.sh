# shellcheck shell=bash
# What the jobs share. Each sources this, and is then in the repository's root.
set -euo pipefail
unset PYTHONPATH  # it could stand in for the package under test
cd "$(dirname "${BASH_SOURCE[0]}")/.."

MESA=(libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri libglx-mesa0)
# What the tests import, for a job that cannot take the whole dev extra.
TEST_TOOLS=(embreex hypothesis psutil pytest python-fcl scipy)
# A later click warns of what this typer imports, and a warning fails a test.
OLD_TYPER=("typer<0.17" "click<8.3")

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# apt_install PACKAGE...
apt_install() {
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# conda_create FOLDER ARGUMENT...
conda_create() {
  if ! command -v micromamba >/dev/null; then
    echo "$0 needs micromamba on the PATH, to install from conda-forge" >&2
    exit 1
  fi
  micromamba create --yes --quiet --override-channels --channel conda-forge --prefix "$@"
}

# Unlike pip, uv can resolve for another platform, and for the lowest versions.
uv() {
  if [ ! -x build/uv/bin/uv ]; then
    python3 -m venv build/uv
    build/uv/bin/python -m pip install --quiet uv
  fi
  build/uv/bin/uv --quiet "$@"
}

# build_wheel FOLDER. It is built from the sdist, so that no stale file in build/lib gets in.
build_wheel() {
  rm -rf "$1"
  uv build --out-dir "$1"
}
