# Each target first sets up what it needs in .venv. `make demo PYTHON=python3.12` picks the Python.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint
.DELETE_ON_ERROR:

# Clean a clip from audio/ and print what was found.
demo: .venv/.has-runtime
	@mkdir -p build
	$(BIN)/rtfilter clean audio/speech_hum.wav -o build/speech_hum.clean.wav --force

# One BLAS thread a worker: more only fight over the cores. A third worker fills the time in which
# the live tests wait. Without byte code, each command that a test starts would parse the package.
test: .venv/.has-test
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/python -m pytest -n 3 --dist worksteal $(PYTEST_ARGS)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "rtfilter needs Python 3.11 or later. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.has-runtime: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.has-test: pyproject.toml | $(BIN)/pip
	$(INSTALL) ".[test]"
	@touch $@ .venv/.has-runtime

.venv/.has-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) ".[test,dev]"
	@touch $@ .venv/.has-test .venv/.has-runtime
