PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo kernels test lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/flowbound demo

kernels: install
	$(BIN)/flowbound compile

test: kernels
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

# mypy and import-linter need the package in its installed shape.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lib build/typed
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target build/typed .
	MYPYPATH=build/typed $(BIN)/mypy --strict -p flowbound
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache
