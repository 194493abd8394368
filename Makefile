PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv/.product
	$(BIN)/smtbisim synth models/dining.py --max-states 30
	$(BIN)/smtbisim synth models/dining_multibit.py --max-states 30
	$(BIN)/smtbisim synth models/grades.py --max-states 30
	$(BIN)/smtbisim synth models/dining.py --param heads=2/3; test $$? -eq 1

test: .venv/.test
	$(BIN)/python -m pytest -n auto

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.test
	$(BIN)/python -m compileall -q smtbisim
	$(BIN)/python scripts/bench.py

clean:
	rm -rf .venv

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
