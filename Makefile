PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CONSTRAINTS := constraints.txt
BIOME := 2.6.11
INSTALL := $(BIN)/python -m pip install --quiet $(addprefix --constraint ,$(CONSTRAINTS))

# Test processes share the cores, so none should start threads of its own.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Ray looks for the network by default. Its tests get a namespace that has loopback alone.
ISOLATED := unshare --net $(if $(filter 0,$(shell id -u)),,--map-root-user) $(BIN)/python tests/support/loopback.py

.PHONY: demo test test-slow test-recipes test-oldest test-ray test-browser lint lint-js docs bench figures

demo: $(VENV)/.train
	$(BIN)/hydra-env train hydra-adversary --tree factorial:4 --against herc

test: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-recipes: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist worksteal -m recipes

test-oldest:
	$(MAKE) test test-slow test-recipes VENV=.venv-oldest CONSTRAINTS='constraints.txt constraints-oldest.txt'

test-ray: $(VENV)/.ray
	$(ONE_THREAD) RAY_USAGE_STATS_ENABLED=0 $(ISOLATED) $(BIN)/pytest -q -m ray

# The page's files must be in the wheel, so these tests import an installed copy.
test-browser: $(VENV)/.browser
	rm -rf $(VENV)/wheel
	$(INSTALL) --no-deps --target $(VENV)/wheel .
	$(ONE_THREAD) PYTHONPATH=$(abspath $(VENV)/wheel) $(BIN)/pytest -q -m browser tests/browser

lint-js:
	npx --yes @biomejs/biome@$(BIOME) ci --error-on-warnings

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.dev
	$(BIN)/python docs/api.py
	$(BIN)/zensical build --clean --strict

bench: $(VENV)/.bench
	$(ONE_THREAD) $(BIN)/python benchmarks/run.py

figures: $(VENV)/.browser
	$(BIN)/python docs/figures.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.train: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[train]'
	touch $@

$(VENV)/.bench: $(VENV)/.train
	$(INSTALL) --editable '.[train,bench]'
	touch $@

$(VENV)/.dev: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[train,pettingzoo,minari,dev,docs]'
	touch $@

$(VENV)/.browser: $(VENV)/.dev
	$(INSTALL) --editable '.[browser]'
	touch $@

$(VENV)/.ray: $(VENV)/.dev
	$(INSTALL) --editable '.[train,pettingzoo,minari,dev,docs,ray]'
	touch $@
