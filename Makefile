# Each target sets up .venv first, which needs only Python 3.11 or later.
PYTHON ?= python3
STUDY ?= configs/paper/settings.yaml
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
COMPILE := from parksweep.model.dispatch.compiling import compile_kernel; compile_kernel()

.PHONY: example test cross-check lint bench paper docs cluster-test cloud-test

example: .venv/.base
	mkdir -p out
	$(BIN)/parksweep run configs/study.yaml -o out/example.nc
	$(BIN)/parksweep report out/example.nc

# Three at a time even on two cores, since the tests of Ray mostly wait.
test: .venv/.dev
	$(BIN)/python -m pytest -q -n 3 -m "not long" $(ARGS)

cross-check: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 -m long $(ARGS)

cluster-test: .venv/.dev .venv/.cluster
	$(BIN)/python tests/hosts/lab.py own $(ARGS)

cloud-test: .venv/.dev .venv/.cluster .venv/.cloud-test
	$(BIN)/python tests/hosts/lab.py cloud $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py "$(STUDY)" $(ARGS)

paper: .venv/.base
	$(BIN)/python benchmarks/paper/run.py "$(STUDY)" $(ARGS)

docs: .venv/.base
	$(BIN)/python docs/reference.py

# The kernel is compiled while the other libraries are installed. If that fails, the first run compiles it.
.venv/.base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --no-deps -e . llvmlite numba numpy platformdirs
	$(BIN)/python -c '$(COMPILE)' 2>/dev/null & $(INSTALL) -e . && wait
	touch $@

.venv/.dev .venv/.bench .venv/.cplex .venv/.cluster .venv/.cloud-test: .venv/.%: .venv/.base
	$(INSTALL) -e '.[$*]'
	touch $@
