# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
WATCH := $(BIN)/comp-env watch --fps 1

.PHONY: run install test lint docs tasks pictures

run: $(VENV)/.core  ## The paper's dynamic clustering beside single-cell processing
	$(BIN)/comp-env evaluate

install: $(VENV)/.all  ## Every extra but docs, and the test tools

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs  ## The manual and the API reference, in site/; a broken link fails it
	$(BIN)/mkdocs build

tasks: install  ## The studies beyond the paper; repeat it to resume
	for name in $(basename $(notdir $(wildcard baselines/tasks/*.toml))); do \
	  $(BIN)/comp-env study baselines/tasks/$$name.toml --store results/drops \
	    --out baselines/tasks/results/$$name --overwrite || exit; \
	done

pictures: install  ## The manual's animations
	$(WATCH) --policy scp --policy greedy --frames 6 --out docs/images/watch.gif
	$(WATCH) --env CoMP-DC-traffic-v0 --policy scp --policy exact --frames 12 --out docs/images/traffic.gif
	$(WATCH) --env CoMP-DC-backhaul-v0 --policy greedy --policy sticky --frames 16 --out docs/images/backhaul.gif
	$(WATCH) --env CoMP-DC-stale-v0 --policy sticky --frames 16 --out docs/images/stale.gif

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	@touch $@ $(VENV)/.core

$(VENV)/.all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test]"
	@touch $@ $(VENV)/.core
