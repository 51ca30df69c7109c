# Every target sets up what it needs in .venv, so each works on a fresh machine with Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: demo test lint docs test-oldest

demo: .venv/base
	@$(BIN)/signalanalysis demo

test: .venv/dev
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

# The same tests with every dependency at the lowest version that setup.cfg allows.
test-oldest:
	$(PYTHON) -m venv .venv/oldest
	sed -n 's/^ *\([A-Za-z0-9_-]*\)\(\[.*\]\)\{0,1\}>=/\1==/p' setup.cfg > .venv/oldest/constraints.txt
	.venv/oldest/bin/python -m pip install --quiet -c .venv/oldest/constraints.txt -e ".[all,test]"
	.venv/oldest/bin/pytest -n auto --dist loadfile

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: setup.cfg | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/dev: setup.cfg | $(BIN)/python
	$(PIP) -e ".[all,dev]"
	@touch $@ .venv/base
