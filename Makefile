PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup quickstart test test-slow test-manual test-services docs reference lint format pins

setup: $(READY)

# Bytecode is compiled up front: without it every Ray worker recompiles its imports.
$(READY): pyproject.toml requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

quickstart: $(READY)
	$(BIN)/flpbench run quickstart

test: $(READY)
	$(BIN)/python -m pytest -m "not slow" --numprocesses 2 --dist loadfile

# Ray, MLflow's server, kills, and the long property tests.
test-slow: $(READY)
	$(BIN)/python -m pytest -m slow

# The tutorials, the papers' pages and the site.
test-manual: docs
	$(BIN)/python -m pytest tests/manual/test_*.py

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

reference: $(READY)
	$(BIN)/python -m docs.make_reference

# Needs root. Installs what is missing from Debian, and runs all in namespaces of its own.
test-services: $(READY)
	tests/services/enter $(BIN)/python -m pytest tests/services/test_*.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

pins:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.txt
