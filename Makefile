# Each target installs what it needs into .venv. Windows users: see docs/install.md.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
SOURCES := pyproject.toml constraints.txt

# Debian and Ubuntu packages: what Gmsh and off-screen rendering load, and what the tests drive.
LIBRARIES := $(shell cat lvtfem/debian-packages.txt)
TEST_TOOLS := chromium xvfb xdotool git gmsh

.PHONY: demo test test-long test-oldest lint docs bench

demo: .venv/product
	$(BIN)/lvtfem run cases/new-york

test: .venv/test
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not long"

test-long: .venv/test
	$(BIN)/pytest -q -n 2 -m long

# All tests, with every dependency at the lower bound that pyproject.toml states.
test-oldest: .venv-oldest/test
	.venv-oldest/bin/pytest -q -n 2 --dist loadfile --disable-warnings $(ONLY)

lint: .venv/test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: .venv/peers
	$(BIN)/python tests/benchmarks/bench.py $(ONLY)

.venv/product: $(SOURCES)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh .ci/system-packages python3-venv
	sh .ci/system-packages $(LIBRARIES)
	[ "$$(uname -sm)" != "Linux aarch64" ] || sh .ci/system-packages gmsh
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/test: .venv/product
	sh .ci/system-packages $(TEST_TOOLS)
	$(INSTALL) '.[test]'
	touch $@

.venv-oldest/test: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The oldest versions need Python 3.11: make test-oldest PYTHON=python3.11")'
	sh .ci/system-packages $(LIBRARIES) $(TEST_TOOLS)
	$(PYTHON) -m venv .venv-oldest
	sed -n 's/^    "\([a-z0-9-]*\)[^>]*>=\([0-9a-z.]*\).*/\1==\2/p' pyproject.toml > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --disable-pip-version-check \
		-c .venv-oldest/bounds.txt -e '.[test]'
	touch $@

.venv/docs: .venv/product
	$(INSTALL) '.[docs]'
	touch $@

.venv/peers: .venv/product
	$(INSTALL) '.[peers]'
	touch $@
