# The hooks are local, so they clone nothing. Keep ruff's range the same as in pyproject.toml.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: &ruff ["ruff>=0.17,<0.18"]
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: *ruff
        types_or: [python, markdown]
        require_serial: true
      - id: conflict-markers
        name: no conflict markers
        entry: "^(<{7}|>{7}) "
        language: pygrep
        types: [text]
      - id: breakpoints
        name: no breakpoints
        entry: '^\s*(breakpoint|pdb\.set_trace)\('
        language: pygrep
        types: [python]
