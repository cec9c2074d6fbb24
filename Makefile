# Every target sets up what it needs in .venv, given Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt
PARALLEL ?= --numprocesses 2 --dist loadfile
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: install demo test test-all test-slurm test-deploy notebooks lint bench accuracy

install: .venv/installed

.venv/installed: pyproject.toml deploy/constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/python examples/demo.py demo

test: install
	$(BIN)/python -m pytest $(PARALLEL)

test-all: install
	$(BIN)/python -m pytest $(PARALLEL) -m 'not slurm'

# On Debian or Ubuntu. The tests start their own SLURM on loopback, and stop it again.
test-slurm: install
	PATH="$$PATH:/usr/sbin" which slurmctld slurmd sbatch munged >/dev/null || { \
		$(SUDO) apt-get update --quiet && DEBIAN_FRONTEND=noninteractive $(SUDO) apt-get install \
		--quiet --yes --no-install-recommends slurmctld slurmd slurm-client munge; }
	$(BIN)/python -m pytest -m slurm

test-deploy: install
	$(INSTALL) --editable '.[deploy-checks]'
	$(BIN)/python -m pytest tests/deploy

# Figures go to notebooks/output/. SWEEP_SIZE=paper gives the paper's ensembles.
notebooks: install
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --timeout=-1 notebooks/*.ipynb

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Fails if a row misses its target, but runs the others first.
BENCHMARKS ?= langevin processors diagonalization sweeps startup scale throughput planning
bench: install
	$(INSTALL) --editable '.[bench]'
	@status=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m tests.benchmarks.$$name || status=1; done; exit $$status

accuracy: install
	$(BIN)/python -m tests.benchmarks.accuracy
	$(BIN)/python -m tests.benchmarks.reach
