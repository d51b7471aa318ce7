PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
HOSTS := build/hosts-env
ESMF := build/esmf
MANUAL := tests/test_docs.py tests/test_installation.py tests/examples
COMPILED := tests/bmi/test_compiled_glue.py tests/bmi/test_compiled_hosts.py tests/export

.PHONY: demo test test-compiled test-manual test-lowest test-hosts docs lint benchmark

demo: $(VENV)/with-mpich
	$(BIN)/bandmodule demo -o output/demo

test: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 $(addprefix --ignore=,$(MANUAL) $(COMPILED))

# The hosts in C and Fortran, the NUOPC cap and the exported source term. They need CMake and gfortran.
test-compiled: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 $(COMPILED)

# What the manual shows: its samples, its examples and its ways to install.
test-manual: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 $(MANUAL)

# The readers, dask, and the pages whose samples step each mode and draw the results.
test-lowest: $(LOWEST)/installed
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/compiled $(LOWEST)/bin/python -m pytest -n 2 \
		tests/io tests/labelled/test_cellwise.py::test_dask_stays_lazy \
		$(foreach page,tutorial python spectra,"tests/test_docs.py::test_the_samples_run[$(page)]")

# The example with Veris. It has an environment of its own, because Veros pins many versions.
test-hosts: $(HOSTS)/installed
	OPENBLAS_NUM_THREADS=1 $(HOSTS)/bin/python -m pytest tests/examples/test_with_veris.py

docs: $(VENV)/with-docs
	$(BIN)/python docs/write_tables.py
	$(BIN)/python -m mkdocs build

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/with-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--constraint $(LOWEST)/constraints.txt --editable ".[test]"
	touch $@

$(HOSTS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(HOSTS)
	$(HOSTS)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--editable ".[hosts]" pytest hypothesis
	touch $@

# For the tests of the NUOPC cap, which run if ESMFMKFILE names this file.
$(ESMF)/lib/esmf.mk:
	micromamba create --yes --quiet --prefix $(CURDIR)/$(ESMF) --channel conda-forge "esmf=8.9=mpi_mpich*"
