PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= 3.11
NEWEST ?= 3.15
UV := $(BIN)/uv --quiet
INSTALL ?= $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

unexport PYTHONDONTWRITEBYTECODE  # the tests start hundreds of processes

.PHONY: demo test test-slow test-versions test-lowest test-newest lint bench clean

demo: $(VENV)/.has-package  ## Scan the simulated sample, and show a topic, a pooled finding and an interaction
	$(BIN)/pvsignal scan sample_data/reports.parquet -o build/demo --interactions --quiet
	$(BIN)/pvsignal review build/demo --drug Sertraline --format table
	$(BIN)/pvsignal interactions sample_data/reports.parquet --format table --quiet

test: $(VENV)/.has-test  ## The tests that need nothing but Python
	$(BIN)/pytest -q -n auto $(ARGS)

test-slow: $(VENV)/.has-dev  ## Compiling from nothing, by both ways; and the long checks on ../shared, if it is there
	$(BIN)/pytest -q -n auto -m "slow$(if $(wildcard ../shared),, and not real_data)"

test-versions: test-lowest test-newest  ## uv finds or fetches OLDEST and NEWEST; either may be the path of a Python

test-lowest test-newest: ARGS ?= -n auto

test-lowest: $(BIN)/uv  ## The oldest Python, with the lowest versions that pyproject.toml allows
	$(UV) venv --clear --seed --python $(OLDEST) $(VENV)-lowest
	sed '/^test = /d; /^dev = /d; s/^dynamic = .*/version = "0"/' pyproject.toml > $(VENV)-lowest/pyproject.toml
	$(UV) pip compile --python $(VENV)-lowest --resolution lowest-direct --all-extras --no-deps \
		$(VENV)-lowest/pyproject.toml --output-file $(VENV)-lowest/floors.txt
	$(UV) pip install --python $(VENV)-lowest --constraint $(VENV)-lowest/floors.txt --editable '.[test]'
	$(VENV)-lowest/bin/pytest -q $(ARGS)

test-newest: $(BIN)/uv  ## The newest Python, with the newest versions
	$(UV) venv --clear --seed --python $(NEWEST) $(VENV)-newest
	$(UV) pip install --python $(VENV)-newest --editable '.[test]'
	$(VENV)-newest/bin/pytest -q $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-test  ## Needs R with glmnet. Options go in ARGS; see benchmarks/README.md
	$(BIN)/python -m benchmarks.speed $(ARGS)

clean:
	rm -rf $(VENV) $(VENV)-lowest $(VENV)-newest build dist benchmarks/work

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.has-package: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@ $(VENV)/.has-test $(VENV)/.has-package
