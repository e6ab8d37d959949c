PYTHON ?= python3
BIN := .venv/bin
LOAD_KERNELS := $(BIN)/python -c "from meshslot_controller.planning import airtime, load_kernels; load_kernels(); airtime.load_kernels()"

# The tests start hundreds of processes, and each would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo kernels lint test test-wifi

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/meshslot demo $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: install
	$(LOAD_KERNELS)

# The kernels are compiled first, or each worker would compile them.
test: install
	$(MAKE) --no-print-directory --jobs 2 kernels lint
	$(BIN)/pytest --numprocesses 4 --dist loadfile $(ARGS)

# Real agents on Linux's own 802.11s, in QEMU. It installs the Debian packages that it needs.
# The planner's kernels are compiled out here, for any processor: the guest would take far longer.
test-wifi: NUMBA := NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=$(CURDIR)/.venv/hwsim-kernels
test-wifi: install
	$(NUMBA) $(LOAD_KERNELS)
	tests/hwsim/boot env $(NUMBA) PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		$(BIN)/pytest -p no:cacheprovider --color=no --tb=short -xv tests/hwsim/chain.py $(ARGS)
