PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
BIN := .venv/bin
OLDEST := .venv-oldest
NEWEST := .venv-newest
WORKERS ?= auto

# The tests start the program hundreds of times, and it should compile its modules once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest test-newest lint bench clean

demo: .venv/.product
	$(BIN)/smtbisim synth models/protocols/dining.py --max-states 30
	$(BIN)/smtbisim synth models/dining_multibit.py --max-states 30
	$(BIN)/smtbisim synth models/grades.py --max-states 30
	$(BIN)/smtbisim synth models/protocols/dining.py --param heads=2/3; test $$? -eq 1

test: .venv/.test
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal

test-oldest: $(OLDEST)/.test
	$(OLDEST)/bin/python -m pytest -n $(WORKERS) --dist worksteal

test-newest: $(NEWEST)/.test
	$(NEWEST)/bin/python -m pytest -n $(WORKERS) --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/.test
	$(BIN)/python -m compileall -q smtbisim
	$(BIN)/python scripts/bench.py

clean:
	rm -rf .venv $(OLDEST) $(NEWEST)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

$(OLDEST)/.test: pyproject.toml scripts/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python scripts/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[test]"
	touch $@

# Without --no-compile: aalpy has invalid escapes, of which a newer Python would warn in the first test to import it.
$(NEWEST)/.test: pyproject.toml
	@command -v $(NEWEST_PYTHON) > /dev/null || { \
		echo "$(NEWEST_PYTHON) was not found. Install it, or name it: make test-newest NEWEST_PYTHON=/path/to/python" >&2; \
		exit 1; \
	}
	$(NEWEST_PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --editable ".[test]"
	touch $@
