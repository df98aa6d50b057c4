# Each target sets up .venv itself. It needs Python 3.11 or later, and nothing else.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-quick test-chronos lint requirements

install: .venv/installed

demo: install
	$(BIN)/epiflow demo

test: lint test-quick
	$(BIN)/python -m compileall -q epiflow
	$(PYTEST) tests/system

# In processes of their own, where an import of Prefect or MLflow fails the test.
test-quick: install
	$(PYTEST) tests --ignore tests/system --ignore tests/chronos

# On the real weights, which it downloads once. PyTorch is large, so it has an environment of its own.
test-chronos:
	$(PYTHON) -m venv .venv-chronos
	.venv-chronos/bin/python -m pip install --quiet torch==2.13.0 pytest hypothesis --editable ".[chronos]"
	.venv-chronos/bin/pytest tests/chronos

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

requirements: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra cluster --extra deep --extra explain --extra studies --group dev pyproject.toml --output-file requirements.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("epiflow needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# Without compiled bytecode, every command would start three times slower.
.venv/installed: requirements.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt --editable .
	touch $@
