PYTHON ?= python3
# Hydra overrides for one run, as in: make study SET="study=smoke solver.alpha=0.5"
SET ?=
# The tests to run, as a pytest marker expression. With none, all run.
MARKS = not slow

BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
	--constraint constraints.txt --editable
COMPILE := $(BIN)/python -c 'import sys, loiternet; loiternet.plan([[0, 0]], method=sys.argv[1])'
export SET
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: study test test-slow lint bench setup constraints

study: setup
	LOITERNET_OVERRIDES="$$SET" $(BIN)/loiternet run

test: .venv/dev-installed
	$(BIN)/pytest -n 2 --dist loadgroup -m "$(MARKS)"

test-slow:
	$(MAKE) test MARKS=slow

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev-installed
	$(BIN)/python benchmarks/run.py $(ONLY)

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"loiternet needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(INSTALL) ".[slurm]"
	$(BIN)/python -m compileall -q pipeline
	@echo "Compiling the kernels, once."
	@$(COMPILE) paper & $(COMPILE) joint; status=$$?; wait $$! && exit $$status
	touch $@

.venv/dev-installed: .venv/installed
	$(INSTALL) ".[dev,slurm,flight,dashboard]"
	touch $@

constraints: setup
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --all-extras \
		--python-version 3.11 --output-file constraints.txt pyproject.toml
