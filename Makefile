# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run install test lint tasks

run: $(VENV)/.core  ## The paper's dynamic clustering beside single-cell processing
	$(BIN)/comp-env evaluate

install: $(VENV)/.all  ## Every extra, and the test tools

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

tasks: install  ## The studies beyond the paper; repeat it to resume
	for name in $(basename $(notdir $(wildcard baselines/tasks/*.toml))); do \
	  $(BIN)/comp-env study baselines/tasks/$$name.toml --store results/drops \
	    --out baselines/tasks/results/$$name --overwrite || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test]"
	@touch $@ $(VENV)/.core
