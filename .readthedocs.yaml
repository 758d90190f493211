version: 2

build:
  os: ubuntu-24.04
  tools:
    python: "3.13"
  commands:
    - pip install tox tox-uv
    - tox run -e docs -- "$READTHEDOCS_OUTPUT/html"
