# Each target sets up its own environment in $(VENV), and needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
WORKERS ?= auto
TESTS ?=
BENCHMARKS ?= stacking_speed stacking_accuracy flusight component_speed
STUDIES = nuts coverage component_accuracy kcde_simulation hindcast other_series table_forecast
BIN = $(VENV)/bin

# uv installs in seconds. Where it cannot, as behind an index that only pip knows, pip takes over.
install = ($(BIN)/python -m pip install --quiet uv \
	&& $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '$(1)') \
	|| $(BIN)/python -m pip install --quiet -e '$(1)'

.PHONY: demo test test-quick lint bench bench-hubs studies notebooks pictures

demo: $(VENV)/.installed
	$(BIN)/bayesens demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n $(WORKERS) --dist loadfile $(TESTS)

test-quick: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n $(WORKERS) --dist loadfile -m "not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --cache-dir $(VENV)/mypy-cache

bench: $(VENV)/.installed-dev
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

bench-hubs: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.target_data $(HUBS)/flusight-full $(HUBS)/rsv
	$(BIN)/python -m benchmarks.hub $(HUBS) $(if $(RELEASED),--release $(RELEASED))
	$(BIN)/python -m benchmarks.hub_forecast $(HUBS) $(if $(RELEASED),--release $(RELEASED))
	$(BIN)/python -m benchmarks.table_forecast totals --hubs $(HUBS)
	$(BIN)/python -m benchmarks.validation $(HUBS)/respicast $(HUBS)/rsv $(HUBS)/covid
	$(BIN)/python -m benchmarks.report $(HUBS)/flusight-full

studies:
	$(MAKE) bench BENCHMARKS="$(STUDIES)"

notebooks: $(VENV)/.installed-dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

pictures: $(VENV)/.installed-dev
	$(BIN)/python -m docs.pictures

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("bayesens needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(call install,.)
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(call install,.[dev])
	@touch $@ $(VENV)/.installed
