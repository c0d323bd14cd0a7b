name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    name: Linux (${{ matrix.job }}, Python ${{ matrix.python }})
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { job: linux, python: "3.13" }
          - { job: lowest, python: "3.11" }
    env:
      # The sample models are not in the repository.
      ESPER3D_TESTS_WITHOUT: shared
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/${{ matrix.job }}

  desktop:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Windows, os: windows-2025, without: shared povray }
          # glfw opens no window on a Mac that has no GPU.
          - { name: macOS, os: macos-15, without: shared povray screen }
    defaults:
      run:
        shell: bash
    env:
      ESPER3D_TESTS_WITHOUT: ${{ matrix.without }}
      GALLIUM_DRIVER: llvmpipe
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Install Mesa, since the runner has no OpenGL 3.3
        if: runner.os == 'Windows'
        uses: ssciwr/setup-mesa-dist-win@v3
      - name: Install the wheel
        run: |
          source .ci/common.sh
          python -m pip install ".[draco,radiance]" "${TEST_TOOLS[@]}"
          npm install --ignore-scripts --prefix build/npm gltf-validator@2.0.0-dev.3.10
      - run: python -m pytest @.ci/portable-tests.txt
