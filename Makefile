PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint api tables circuits

demo: .venv/installed
	$(BIN)/qtanner-stim precompile
	$(BIN)/qtanner-stim compare lrz-432-20 --noise flip --basis z --p 0.001 0.003 0.01 0.03 0.05 \
		--shots 200000 --max-errors 100 --max-seconds 1.5 --out-dir out

# Many tests start a process, and with no cached bytecode each spends seconds on its imports.
test: export PYTHONDONTWRITEBYTECODE =
test: .venv/installed-test
	$(BIN)/qtanner-stim precompile
	$(BIN)/python -m pytest -n 2 --dist worksteal -q

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict src

api: .venv/installed-test
	$(BIN)/python docs/generate_api.py

tables: .venv/installed
	$(BIN)/python benchmarks/report.py

circuits: .venv/installed
	rm -f circuits/*.stim
	xargs -L 1 $(BIN)/qtanner-stim gen --out-dir circuits < circuits/arguments.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[test,$*]'
	touch $@
