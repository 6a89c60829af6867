PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks luts

demo: .venv/.plain
	$(BIN)/sdmmon estimate sample_data/taps.npz

test: .venv/.dev
	$(BIN)/pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.dev
	$(BIN)/python -m benchmarks.paper_figures
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.speed

luts: .venv/.plain
	for modes in 2 4 6 8 12 14 20 inf; do \
		$(BIN)/sdmmon build-lut --modes $$modes --output luts/lut-d$$modes.parquet || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
