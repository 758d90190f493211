repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        additional_dependencies: [ruff]
        types_or: [python, pyi]
      - id: no-observations
        name: real files stay outside the project
        entry: Only the two samples in sunkit_enhance/data may be committed.
        language: fail
        files: (?i)\.(fits?|fts|jp2)(\.gz|\.fz)?$
        exclude: ^sunkit_enhance/data/
