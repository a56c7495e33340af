PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OUT ?= results/paper

.PHONY: reproduce test lint

reproduce: $(VENV)/.installed
	$(BIN)/python -m workbench reproduce --out "$(OUT)"

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n auto

lint: $(VENV)/.tools
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# PINS="-r requirements.txt" gives the testbed's versions.
$(VENV)/.installed: pyproject.toml requirements.txt
	"$(PYTHON)" -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet $(PINS) -e ".[test,lint]"
	touch $@
