# The engine contract against the registered Julia packages, installed as on a user's first run.
name: Eegle
on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  contract:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # On macOS the installer finds a Julia by itself.
      - uses: julia-actions/setup-julia@v2
        if: runner.os == 'Linux'
        with:
          version: "1.12"
      - run: python -m pip install -e ".[dev]"
      - name: Install Julia and Eegle
        run: python -m harness engines
      - run: >-
          python -m pytest tests/engines/test_contract.py tests/engines/julia/test_eegle.py
          tests/classifiers tests/conformance/test_libraries.py
        env:
          HARNESS_REQUIRE_EEGLE: "yes"
