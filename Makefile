PYTHON ?= python3
BIN := .venv/bin
PACKAGES := assets components demos engine systems tools

# Every release that we support but the newest, which `make test` uses.
OLDER_ESPERS := 3.2 3.3 3.4 3.6 3.7 3.8
ESPER_TESTS := $(addprefix tests/test_,bulk.py drives.py foreign.py hierarchy.py instances.py random_edits.py \
	random_paths.py streaming.py subscription.py tracking.py worlds.py)

.PHONY: api bench demo pictures test test-espers lint

demo: .venv/installed
	$(BIN)/esper3d demo city

test: .venv/installed-dev
	$(BIN)/python -m pytest

bench: .venv/installed-dev
	$(BIN)/python -m bench $(ARGS)

api: .venv/installed
	$(BIN)/python docs/generate_api.py

# ARGS names some of them, as in ARGS="city.jpg solar.jpg". The plot runs a benchmark, for minutes.
pictures: .venv/installed-dev
	$(BIN)/python docs/make_pictures.py $(ARGS)

# These runs also check each index in the kernels.
test-espers: .venv/installed-dev
	set -e; for version in $(OLDER_ESPERS); do \
		$(BIN)/python -m pip install --quiet --upgrade --target build/esper-$$version esper==$$version; \
		echo "esper $$version"; \
		NUMBA_BOUNDSCHECK=1 PYTHONPATH=build/esper-$$version $(BIN)/python -m pytest -q $(ESPER_TESTS); \
	done

# mypy cannot follow the editable install, so it is given the package as a folder of links.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/esper3d
	for package in $(PACKAGES); do ln -sfn ../../../$$package build/typing/esper3d/$$package; done
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
