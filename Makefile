# Every target sets up what it needs in .venv (test-oldest in .venv-oldest), given Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt
PARALLEL ?= --numprocesses 2 --dist loadfile
# The tests that need no further program.
PLAIN := not slurm and not ncdf4 and not hosts and not minio and not browser
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL := $(SUDO) apt-get update --quiet && DEBIAN_FRONTEND=noninteractive $(SUDO) apt-get \
	install --quiet --yes --no-install-recommends
# Installs the packages of its second argument, unless the programs of its first are there.
REQUIRE = PATH="$$PATH:/usr/sbin" which $(1) >/dev/null || { $(APT_INSTALL) $(2); }
SERVERS := $(abspath .servers)
AS_ROOT := $(SUDO) env PATH="$$PATH:$(SERVERS)/htcondor/programs:$(SERVERS)/minio/bin"

.PHONY: install demo test test-thorough test-promises test-slow test-all test-slurm test-hosts \
	test-minio soak test-ncdf4 test-browser test-oldest test-deploy notebooks gallery reference lint bench accuracy \
	release-check programs slurm-programs namespace-programs sge-programs htcondor-programs \
	minio-programs ncdf4-programs browser-programs

install: .venv/installed

# The package alone, which is all that a user needs.
.venv/package: pyproject.toml deploy/constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@# Where Python is told to write no bytecode, every new process would compile the source again.
	$(BIN)/python -m compileall -q sweep tasks
	touch $@

# With the tools for tests, checks and notebooks.
.venv/installed: .venv/package
	$(INSTALL) --editable '.[dev]'
	touch $@

demo: .venv/package
	$(BIN)/python examples/demo.py demo

test: install
	$(BIN)/python -m pytest $(PARALLEL) -m 'not thorough and not slow and $(PLAIN)'

test-thorough: install
	$(BIN)/python -m pytest $(PARALLEL) -m 'thorough and not slow and $(PLAIN)'

# Of those, the ones that guard the promises to users: old programs and stores, the manual, and kills.
test-promises: install
	$(BIN)/python -m pytest $(PARALLEL) -m 'thorough and not slow and $(PLAIN)' tests/releases \
		tests/test_docs.py tests/sweep/coordinator/test_kills.py tests/sweep/kinds

test-slow: install
	$(BIN)/python -m pytest $(PARALLEL) -m 'slow and $(PLAIN)'

test-all: install
	$(BIN)/python -m pytest $(PARALLEL) -m '$(PLAIN)'

# The programs that the targets below need. On Debian or Ubuntu, these install them.
programs: slurm-programs namespace-programs sge-programs htcondor-programs minio-programs \
	ncdf4-programs browser-programs

slurm-programs:
	$(call REQUIRE,slurmctld slurmd sbatch munged,slurmctld slurmd slurm-client munge)

namespace-programs:
	$(call REQUIRE,ip,iproute2)

sge-programs:
	$(call REQUIRE,sge_qmaster sge_execd qconf,gridengine-master gridengine-exec gridengine-client)

ncdf4-programs:
	Rscript -e 'library(ncdf4)' 2>/dev/null || { $(APT_INSTALL) r-cran-ncdf4; }

browser-programs:
	$(call REQUIRE,chromium chromedriver,chromium chromium-driver fonts-dejavu-core)

# Debian 12 has neither HTCondor nor MinIO, so these two go into .servers.
htcondor-programs:
	$(call REQUIRE,mmdebstrap patchelf,mmdebstrap patchelf)
	test -d $(SERVERS)/htcondor/programs || { $(SUDO) rm -rf $(SERVERS)/htcondor && \
		mkdir -p $(SERVERS) && $(SUDO) tests/sweep/clusters/unpack-htcondor.sh $(SERVERS)/htcondor; }

minio-programs:
	test -x $(SERVERS)/minio/bin/minio || micromamba create --yes --quiet \
		--prefix $(SERVERS)/minio --override-channels --channel conda-forge minio-server

# The tests start their own SLURM on loopback, and stop it again.
test-slurm: install slurm-programs
	$(BIN)/python -m pytest $(PARALLEL) -m slurm

# As root. SLURM, SGE and HTCondor run in network namespaces that lead nowhere else.
test-hosts: install namespace-programs slurm-programs sge-programs htcondor-programs
	$(AS_ROOT) $(BIN)/python -m pytest --numprocesses 2 -m 'hosts and not slow'

# As root. MinIO runs in such a namespace too.
test-minio: install namespace-programs minio-programs
	$(AS_ROOT) $(BIN)/python -m pytest -m minio

# As root. It takes a quarter of an hour.
soak: install namespace-programs slurm-programs htcondor-programs
	$(AS_ROOT) $(BIN)/python -m pytest --numprocesses 2 -m 'hosts and slow' -rP

test-ncdf4: install ncdf4-programs
	$(BIN)/python -m pytest -m ncdf4

test-browser: install browser-programs
	$(BIN)/python -m pytest -m browser

# The oldest versions have no wheels for the newest Pythons, so this wants PYTHON=python3.11.
.venv-oldest/installed: pyproject.toml deploy/constraints.txt deploy/oldest.py
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) deploy/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet --no-compile \
		--constraint .venv-oldest/constraints.txt --editable '.[test]'
	touch $@

# Between them, these use every dependency and every kind. Old packages call what their own
# dependencies have since deprecated, which Python does not show to a user.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest $(PARALLEL) -W ignore::DeprecationWarning \
		tests/sweep/api/test_run.py::test_a_store_holds_what_the_one_point_calls_give \
		tests/sweep/api/test_run.py::test_plain_xarray_reads_it_without_a_warning \
		tests/sweep/api/test_export.py \
		tests/sweep/api/test_report.py::test_a_finished_store_gets_plots_and_fits_in_one_file \
		tests/sweep/store/storage/s3/test_s3.py::test_run_extend_repair_and_merge \
		tests/sweep/store/storage/s3/test_s3_neighbours.py \
		tests/sweep/store/storage/s3/test_s3_faults.py \
		tests/sweep/store/storage/s3/test_s3_answers.py \
		tests/sweep/store/storage/s3/test_credentials.py \
		tests/sweep/store/test_identity.py::test_a_copy_by_xarray_raises_too \
		tests/sweep/spec/matrix_files/test_graph_files.py \
		tests/tasks/support/test_compilation.py \
		tests/sweep/cli/test_commands.py::test_help_and_version_wait_for_no_numerical_library \
		tests/sweep/cli/test_commands.py::test_a_terminal_gets_a_bar_with_the_time_left \
		tests/sweep/clusters/test_cluster_file.py \
		tests/sweep/clusters/test_scheduler.py::test_tls_admits_the_right_certificate_only

test-deploy: install
	$(INSTALL) --editable '.[deploy-checks]'
	$(BIN)/python -m pytest tests/deploy

# Figures go to notebooks/output/. SWEEP_SIZE=paper gives the paper's ensembles.
notebooks: install
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --timeout=-1 notebooks/*.ipynb

# Replaces the pictures in docs/.
gallery: notebooks
	$(BIN)/python notebooks/gallery.py

# Pages made from the docstrings; open build/reference/index.html.
reference: .venv/package
	$(INSTALL) --editable '.[reference]'
	$(BIN)/python docs/reference.py build/reference

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Fails if a row misses its target, but runs the others first.
BENCHMARKS ?= steps langevin averages target_error terms processors diagonalization sweeps startup scale throughput thousand planning networks custom disorder mean_field moving
bench: install
	$(INSTALL) --editable '.[bench]'
	@status=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

# Every check but the benchmarks, whose figures need a quiet machine.
release-check:
	.ci/run
	$(MAKE) test-thorough notebooks test-oldest test-deploy test-slow accuracy soak

accuracy: install
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.reach
	$(BIN)/python -m benchmarks.moving_order
