name: Tests
on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint docs

  versions:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", target: test-lowest}
          - {python: "3.14", target: test-newest}
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make ${{ matrix.target }}

  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", julia: "1.12"}
          - {python: "3.12", julia: "1.10"}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # The second environment, for an old pyRiemann.
      - uses: actions/setup-python@v5
        id: old
        with:
          python-version: "3.9"
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: julia-actions/setup-julia@v2
        with:
          version: ${{ matrix.julia }}
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends octave
      - run: make test
        env:
          OLD_PYTHON: ${{ steps.old.outputs.python-path }}
          HARNESS_REQUIRE_JULIA_1_12: ${{ matrix.julia == '1.12' && 'yes' || '' }}
