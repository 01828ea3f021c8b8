# Everything here also works without make; the README gives the commands.
PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test test-slow test-long lint install

run: .venv/installed
	@echo "The three examples, cut down to a quarter of a year, 200 paths and small trees."
	@$(BIN)/hedgetree run --brief --params docs/demo.yaml

test: install
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: install
	$(BIN)/pytest -q -n 2 -m "slow and not long" --dist loadfile --no-loadscope-reorder

test-long: install
	$(BIN)/pytest -q -n 2 -m long --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/installed-dev

# uv installs several times faster than pip. Without bytecode, every start would be slow.
INSTALL := $(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -c constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@echo "Installing into .venv, which takes about a minute."
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install -qq --disable-pip-version-check uv
	@$(INSTALL) -e .
	@$(BIN)/python -m compileall -q hedgetree tasks flows
	@touch $@

.venv/installed-dev: .venv/installed
	@$(INSTALL) -e ".[dev]"
	@touch $@
