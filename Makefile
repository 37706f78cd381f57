PYTHON ?= python3
BIN := .venv/bin
# The newest Python that numba supports, and what fetches it from conda-forge; conda and mamba will do too.
NEWEST ?= 3.15
CONDA ?= micromamba
TESTS ?= -n auto --maxprocesses 4

.PHONY: demo test lint wheel oldest newest

demo: .venv/installed
	$(BIN)/pmp solve cracow-arch

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pmp needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch .venv/installed $@

# In a folder outside the checkout, so that nothing is found there by accident.
wheel: .venv/installed-dev
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	$(BIN)/python -m build --outdir "$$place" . >/dev/null; cd "$$place"; \
	"$(CURDIR)/$(BIN)/python" -m venv env; env/bin/pip install --quiet ./*.whl; \
	env/bin/pmp solve cracow-arch --out result --format png | grep "Mass 435.4614"; \
	for kind in arch control truss frame; do env/bin/pmp example | grep -m 1 "  $$kind  "; done; \
	ls env/lib/*/site-packages/pmp/py.typed env/lib/*/site-packages/bvp/py.typed env/lib/*/site-packages/symbolic/py.typed

oldest: | $(BIN)/python
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; $(BIN)/python -m venv "$$place"; \
	"$$place/bin/pip" install --quiet --editable '.[dev]' $$(sed -n 's/^    \([a-z0-9]*\)>=/\1==/p' setup.cfg); \
	"$$place/bin/pytest" -q -n auto --maxprocesses 4

newest: .venv-$(NEWEST)/installed
	.venv-$(NEWEST)/bin/python -m pytest -q $(TESTS)

.venv-$(NEWEST)/installed: setup.cfg
	@command -v $(CONDA) >/dev/null || { echo "$(CONDA) was not found; install it, or try make newest CONDA=conda"; exit 1; }
	test -x $(@D)/bin/python || $(CONDA) create --yes --quiet --prefix "$(CURDIR)/$(@D)" --override-channels --channel conda-forge python=$(NEWEST) pip
	$(@D)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@
