# The checks that need nothing but this repository. The tests that need more skip with a reason.
name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      BIN: ${{ matrix.os == 'windows-latest' && '.venv/Scripts' || '.venv/bin' }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install
        run: python -m venv .venv && "$BIN/pip" install -e ".[dev]"
      - name: Lint
        run: |
          "$BIN/ruff" check .
          "$BIN/ruff" format --check .
          "$BIN/lint-imports"
      - name: Types
        run: '"$BIN/mypy"'
      - name: The README's test command
        run: '"$BIN/pip" install -e ".[test]" && "$BIN/pytest"'
      - name: Site
        run: '"$BIN/sphinx-build" -W -c docs . build/site'
