name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    # Nothing is pinned, so a weekly run shows when a new release of a library breaks the plugin.
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: ${{ matrix.os }}, Python ${{ matrix.python }} ${{ matrix.options }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", options: "" }
          - { os: ubuntu-latest, python: "3.11", options: --qt pyside6 }
          - { os: ubuntu-latest, python: "3.11", options: --versions oldest }
          - { os: ubuntu-latest, python: "3.13", options: --versions newest }
          - { os: macos-latest, python: "3.11", options: "" }
          - { os: windows-latest, python: "3.11", options: "" }
    steps:
      - name: Keep the files' line endings
        if: runner.os == 'Windows'
        run: git config --global core.autocrlf false

      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}

      - name: Install Xvfb and Qt's libraries
        if: runner.os == 'Linux'
        working-directory: scripts
        run: |
          sudo apt-get update
          python -c "import environment as e; print(*e.QT_PACKAGES, *e.XVFB_PACKAGES)" |
            xargs sudo apt-get install -y --no-install-recommends

      # The runner has no graphics driver, and Windows's own OpenGL is too old for napari.
      - name: Install Mesa's OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
        with:
          pyvista: false

      # The tests' windows are larger than the runner's screen is at first.
      - name: Enlarge the screen
        if: runner.os == 'Windows'
        shell: powershell
        run: Set-DisplayResolution -Width 1920 -Height 1080 -Force

      - name: Check
        run: python scripts/check.py ${{ matrix.options }}
