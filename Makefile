PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Kernels are compiled afterwards: pip would install the dependencies a second time for that.
INSTALL := MSLTOOL_PRECOMPILE=0 $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
# Under PYTHONDONTWRITEBYTECODE, an editable install would parse all its source on every run.
COMPILE := $(BIN)/python -m compileall -q msltool && $(BIN)/python precompile.py
PYTEST := $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-slow lint docs bench replicate

## Fit the electricity example.
demo: $(VENV)/.installed
	$(BIN)/msltool estimate configs/electricity.yaml

## Run the tests, but for the slow ones.
test: $(VENV)/.installed-dev
	$(PYTEST) -m 'not slow and not manual'

## Run the slow tests: long simulations and sweeps, and every command on every model.
test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

## Check style, types and the order of the layers.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

## Run every example of the manual.
docs: $(VENV)/.installed-dev
	$(PYTEST) -m manual tests/docs

## Reproduce the papers' tables. ARGS=--short makes a quick pass; ARGS="--data FOLDER" names the
## folder with the files that are not ours to ship.
replicate: $(VENV)/.installed
	$(BIN)/python -m replications $(ARGS)

## Time msltool beside its peers.
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

# pip is the last thing that venv makes, so an attempt that failed halfway is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "msltool needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	$(COMPILE)
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[$*]'
	$(COMPILE)
	@touch $(VENV)/.installed $@
