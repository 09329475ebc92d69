PYTHON ?= python3
BIN := .venv/bin
# Work stealing keeps a file's tests on one worker, with its daemons and compiled kernels.
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow lint bench soak

demo: .venv/runtime-installed
	$(BIN)/streamdec demo --code window-16k

test: .venv/dev-installed
	$(PYTEST) -m "not slow"

test-slow: .venv/dev-installed
	$(PYTEST) -m slow

lint: .venv/dev-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/runtime-installed
	$(BIN)/streamdec bench

soak: .venv/runtime-installed
	$(BIN)/python -m tools.soak $(SOAK_FLAGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runtime-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/runtime-installed
