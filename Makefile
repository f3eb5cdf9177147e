PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest test-newest lint docs benchmarks clean

demo: $(VENV)/.with-base
	$(BIN)/bayesreco demo

# One test process a core, so each keeps to one thread.
test: $(VENV)/.with-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

# Quick subsets, each in a fresh environment: at the lower bounds, and with the newest of everything.
test-lowest test-newest: test-%: .venv-uv/.with-uv
	.venv-uv/bin/python .ci/subset.py $*

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) .venv-lowest .venv-newest .venv-uv bayesreco-demo site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesreco needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out base,$*),[$*])"
	@touch $@

# uv installs those two in seconds. It has its own environment, so they need not wait for the other.
.venv-uv/.with-uv:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet "uv>=0.8"
	@touch $@
