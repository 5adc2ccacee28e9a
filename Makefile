# `make demo` and `make test` set up all that they need, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt --editable

.PHONY: demo test lint benchmark campaign servers peers eslint

demo: .venv/product
	$(BIN)/slugwatch demo

test: .venv/tools servers peers
	$(BIN)/pytest --numprocesses 2

lint: .venv/tools eslint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	sh .ci/eslint/run .

benchmark: .venv/tools servers peers
	$(BIN)/python -m tests.benchmarks

campaign: .venv/product
	$(BIN)/slugwatch campaign

servers:
	sh .ci/install-servers

eslint:
	sh .ci/install-servers eslint

peers:
	PYTHON=$(PYTHON) sh .ci/install-peers

.venv/product: pyproject.toml deploy/constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/tools: .venv/product
	$(INSTALL) ".[dev]"
	touch $@
