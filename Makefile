PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OUT ?= results/paper

OLDEST = .venv-oldest

.PHONY: reproduce test test-quick test-oldest lint

reproduce: $(VENV)/.installed
	$(BIN)/python -m workbench reproduce --out "$(OUT)"

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n auto

test-quick: $(VENV)/.tools
	$(BIN)/python -m pytest -n auto -m "not slow"

# Uploads, run with the oldest libraries that they support. OLD_PYTHON must be a Python 3.10.
OLD_PYTHON ?= python3.10
test-oldest: $(VENV)/.tools $(OLDEST)/.installed
	OLDEST_PYTHON="$(abspath $(OLDEST))/bin/python" $(BIN)/python -m pytest -n auto tests/test_oldest.py

lint: $(VENV)/.tools
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# PINS="-r requirements.txt" gives the versions on the testbed's list.
$(VENV)/.installed: pyproject.toml requirements.txt
	"$(PYTHON)" -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet $(PINS) -e ".[test,lint]"
	touch $@

$(OLDEST)/.installed: requirements-oldest.txt
	"$(OLD_PYTHON)" -m venv $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet -r requirements-oldest.txt
	touch $@
