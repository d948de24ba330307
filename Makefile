# Every target does its own set-up in .venv. `make help` lists them.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

KERNEL_SOURCES := $(wildcard pyx/*/*.pyx pyx/*/*.pxd pyx/*/*.h)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4
CHECKED := build/checked

.PHONY: help build demo test test-bounds validate lint docs bench reproduce check-install mpi clean
.DELETE_ON_ERROR:

help:
	@sed -nE 's/^([a-z-]+):.*## (.*)/\1\t\2/p' Makefile | expand -t 16

build: $(VENV)/.built ## Install the four commands in .venv/bin
	@$(BIN)/python -m compileall -q cyto_tools cli

demo: build ## Simulate asters forming, print them, and draw demo/asters.png
	mkdir -p demo
	$(BIN)/cyto-init demo -o demo/start.nc --force
	$(BIN)/cyto-run demo/start.nc -o demo/run.nc --force
	$(BIN)/cyto-analyze asters demo/run.nc --frames -1
	$(BIN)/cyto-render demo/run.nc --frames -1 -o demo/asters.png --force
	@echo "The picture is demo/asters.png"

test: build $(VENV)/.dev mpi ## Run the tests, with real MPI and PETSc
	$(PYTEST) $(TESTS)

test-bounds: build $(VENV)/.dev mpi ## The same with every index in the kernels checked
	CYTO_BOUNDS_CHECKS=1 $(BIN)/python setup.py -q build --build-base $(CHECKED) --build-lib $(CHECKED)/lib
	PYTHONPATH="$(CURDIR)/$(CHECKED)/lib" $(PYTEST) $(TESTS)

validate: build $(VENV)/.dev mpi ## Run the long physics checks
	$(PYTEST) -m validate $(TESTS)

# mypy finds a module by its folder, so it gets a tree with cli/, pyx/ and share/ under their installed names.
lint: $(VENV)/.dev ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pyx %.pxd,$(KERNEL_SOURCES))
	rm -rf build/typed && mkdir -p build/typed/cyto_tools
	cd build/typed/cyto_tools && ln -s ../../../cyto_tools/* ../../../cli ../../../pyx ../../../share .
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache \
		cyto_tools ../../docs/generate.py

docs: build ## Regenerate the scenario and command references
	$(BIN)/python docs/generate.py

bench: build ## Print time per step by phase, memory and thread scaling (SCENARIOS="demo ...")
	$(BIN)/python -m cyto_tools.share.bench $(SCENARIOS)

reproduce: build ## Reproduce the papers' results in reproduce/ (FIGURES=..., SCALE=paper)
	mkdir -p reproduce
	$(MAKE) -C reproduce -f ../share/reproduce/Makefile $(FIGURES)

check-install: $(VENV)/.dev ## Install a wheel, an sdist and the git repository elsewhere, and run each
	.ci/check-install

mpi: $(VENV)/.mpi ## Add MPI and PETSc to .venv, without root

clean: ## Remove what was built, but not .venv or results
	rm -rf build dist pyx/*.so pyx/*/*.so $(VENV)/.built

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The kernels are left to the rule below, which recompiles only those that changed.
INSTALL := CYTO_KERNELS= $(BIN)/python -m pip install -q --no-build-isolation --editable

$(VENV)/.installed: pyproject.toml setup.py | $(BIN)/pip
	$(BIN)/python -m pip install -q 'setuptools>=77' 'Cython>=3.1'
	$(INSTALL) .
	touch $@

$(VENV)/.built: $(VENV)/.installed $(KERNEL_SOURCES)
	$(BIN)/python setup.py -q build_ext --inplace
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(INSTALL) '.[dev]'
	touch $@

$(VENV)/.mpi: share/install-petsc.sh | $(VENV)/.dev
	share/install-petsc.sh $(VENV)
	touch $@
