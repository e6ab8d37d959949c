PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo lint test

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

# The kernels are compiled first, or each worker would compile them.
test: lint
	$(BIN)/python -c "from meshslot_controller.planning import airtime, load_kernels; load_kernels(); airtime.load_kernels()"
	$(BIN)/pytest --numprocesses 3 --dist loadfile $(ARGS)
