PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
KERNELS := $(wildcard $(foreach end,pyx pxd pxi h,copepodx/_kernels/*.$(end) copepodx/_kernels/*/*.$(end)))

.PHONY: demo test lint docs bench build clean

demo: build
	$(BIN)/copepodx demo

test: $(VENV)/.extra-test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.extra-test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.extra-docs
	$(BIN)/python docs/run_notebooks.py
	$(BIN)/mkdocs build --config-file .mkdocs.yml

bench: $(VENV)/.extra-bench
	$(BIN)/pytest -q benchmarks/test_races.py benchmarks/test_overheads.py --benchmark-quiet

build: $(VENV)/.built

clean:
	rm -rf build dist site *.egg-info copepodx/_kernels/*.so copepodx/_kernels/*/*.so $(VENV)/.built

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "pip>=25.1"

$(VENV)/.built: pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

# The extra's requirements are listed for pip, since naming the extra would compile the kernels again.
$(VENV)/.extra-%: pyproject.toml | $(VENV)/.built
	$(BIN)/python -c "import tomllib; extras = tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']; \
	print(*(r for r in extras['dask'] + extras['$*'] if not r.startswith('copepodx')), sep='\n')" > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	@mv $@.txt $@

$(VENV)/.lint: pyproject.toml | $(VENV)/.built
	$(BIN)/pip install --quiet --group lint
	@touch $@
