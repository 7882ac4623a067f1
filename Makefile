# Each target makes its own virtual environment; only Python 3.11+ and make are needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
BENCHMARKS ?= $(basename $(notdir $(wildcard benchmarks/*.py)))

.PHONY: demo test lint docs firmware test-firmware test-gnuradio test-console test-install bench clean

demo: $(VENV)/.product
	$(BIN)/ractl demo

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.product
	$(BIN)/python -m tools.reference

firmware:
	$(MAKE) -C firmware_protocol

test-firmware: $(VENV)/.tools firmware
	$(BIN)/python -m pytest -m firmware

test-gnuradio: $(VENV)/.tools
	$(BIN)/python -m pytest -m gnuradio

test-console: $(VENV)/.tools
	$(BIN)/python -m pytest -m browser

test-install: $(VENV)/.tools
	$(BIN)/python -m pytest tests/install -m install

bench: $(VENV)/.tools
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit; done

clean:
	rm -rf $(VENV) build dist ractl-demo.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"ractl needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV)/bin; exit 1; }

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.product
