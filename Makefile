# `make run` and `make test` set up all they need in .venv. They need Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto

.PHONY: run test test-slow lint docs schema reference benchmark

run: .venv/run.stamp
	$(BIN)/snakemake $(ARGS)

test: .venv/dev.stamp
	$(PYTEST) --dist worksteal -m 'not slow' $(ARGS)

# These are dealt out one by one, so the benchmark and the tests that wait for a scheduler begin early, side by side.
test-slow: .venv/dev.stamp
	$(PYTEST) --dist loadgroup -m slow $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.stamp
	$(BIN)/mkdocs build --strict $(ARGS)
	@echo "The manual is in site/index.html."

schema: .venv/run.stamp
	$(BIN)/spikenet schema > workflow/schemas/config.schema.json

reference: schema
	$(BIN)/python docs/tools/reference.py

benchmark: .venv/run.stamp
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or newer is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q spikenet_core
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q spikenet_core
	touch $@ .venv/run.stamp .venv/docs.stamp

.venv/docs.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@
