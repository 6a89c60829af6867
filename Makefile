PYTHON ?= python3
PYTEST_OPTIONS ?= -n 2
BIN := .venv/bin

.PHONY: demo test test-lowest lint benchmarks soak luts

demo: .venv/.plain
	$(BIN)/sdmmon estimate sample_data/amplified.npz

test: .venv/.dev
	$(BIN)/pytest -q $(PYTEST_OPTIONS)

# Each dependency at the lowest version that pyproject.toml allows, with the newest of all else.
test-lowest: .venv/lowest/.ready
	.venv/lowest/bin/pytest -q $(PYTEST_OPTIONS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.dev
	$(BIN)/python -m benchmarks.paper_figures
	$(BIN)/python -m benchmarks.survey
	$(BIN)/python -m benchmarks.trial
	$(BIN)/python -m benchmarks.loop
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.fold
	$(BIN)/python -m benchmarks.outage
	$(BIN)/python -m benchmarks.rls
	$(BIN)/python -m benchmarks.trend
	$(BIN)/python -m benchmarks.speed

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak

luts: .venv/.plain
	$(BIN)/python -c 'from sdmmon.estimators.table import ship_tables; ship_tables("luts")'

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

.venv/lowest/.ready: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv --clear .venv/lowest
	sed -nE '/^dev = /q; /^(requires|requires-python) = /d; s/.*"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' \
		pyproject.toml > .venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint .venv/lowest/pins.txt --editable ".[plot,dask]" \
		cftime duckdb hypothesis netCDF4 pytest pytest-xdist
	touch $@
