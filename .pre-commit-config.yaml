# `.venv/bin/pre-commit install` turns these on. They use the tools that `make lint` installs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: layers
        name: import layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^src/
        pass_filenames: false
      - id: stored
        name: stored fixtures never change
        entry: git diff --cached --exit-code --stat --diff-filter=MDR -- tests/stored
        language: system
        always_run: true
        pass_filenames: false
