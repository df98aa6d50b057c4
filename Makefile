# Each target sets up .venv itself. It needs Python 3.11 to 3.14, and nothing else.
PYTHON ?= python3
BIN := .venv/bin
IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder
PYTEST := $(BIN)/pytest $(IN_PARALLEL)
QUICK_TESTS := tests --ignore tests/system --ignore tests/chronos
EXTRAS := --extra cluster --extra deep --extra explain --extra studies
# Just after the latest of the lower bounds came out. An old Prefect does not start on a much later FastAPI, so the
# oldest set takes what its libraries need as it was on this day.
OLDEST_DAY := 2026-03-01
# Great Expectations allows no later one. uv finds it, or downloads it; `make test-newest PYTHON=...` names another.
NEWEST_PYTHON := $(if $(filter file,$(origin PYTHON)),3.14,$(PYTHON))

.PHONY: install demo docs docs-serve test test-quick test-oldest test-newest test-chronos lint requirements

install: .venv/installed

demo: install
	$(BIN)/epiflow demo

# Fails on a link to a page or a heading that does not exist.
docs: install
	$(BIN)/zensical build --clean --strict

# The search needs a server.
docs-serve: install
	$(BIN)/zensical serve

test: lint docs test-quick
	$(PYTEST) tests/system

# In processes of their own, where an import of Prefect or MLflow fails the test.
# The two share the cores, so a library's further threads would only wait for each other.
test-quick: install
	$(BIN)/python -m compileall -q epiflow
	OMP_NUM_THREADS=1 $(PYTEST) $(QUICK_TESTS)

# Each dependency at its lower bound, on the oldest Python.
test-oldest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python 3.11 .venv-oldest
	$(BIN)/uv pip compile --quiet --python .venv-oldest --resolution lowest-direct --exclude-newer $(OLDEST_DAY) \
		$(EXTRAS) pyproject.toml > .venv-oldest/versions.txt
	$(call test-versions,.venv-oldest)

# Each dependency at its latest release, on the newest Python.
test-newest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) .venv-newest
	$(BIN)/uv pip compile --quiet --python .venv-newest $(EXTRAS) pyproject.toml > .venv-newest/versions.txt
	$(call test-versions,.venv-newest)

# Fills the environment $(1) from its versions.txt, and runs the quick tests and the demo, whose flows use every server.
# The demo must leave nothing beside its own folder.
define test-versions
$(BIN)/uv pip install --quiet --python $(1) --compile-bytecode -r $(1)/versions.txt --group dev --editable .
$(1)/bin/pytest $(IN_PARALLEL) $(QUICK_TESTS)
mkdir $(1)/demo && cd $(1)/demo && ../bin/epiflow demo
test "$$(ls -A $(1)/demo)" = epiflow-demo
endef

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
		$(EXTRAS) --group dev --group docs pyproject.toml --output-file requirements.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("epiflow needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# Without compiled bytecode, every command would start three times slower.
.venv/installed: requirements.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt --editable .
	touch $@
