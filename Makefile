# Each target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test test-long calibrate lint docs

demo: .venv/core
	$(BIN)/python -m nmoplug.demo demo

test: .venv/test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

test-long: .venv/test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m 'calibration or end_to_end'

calibrate: .venv/test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m calibration

lint: .venv/test .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/core
	$(BIN)/python -m nmoplug.programs.reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
