PYTHON ?= python3
BIN := .venv/bin
SOURCES := api cli study methods lagrangean models heuristics qos data core

.PHONY: install demo kernels test lint

install: .venv/installed

# pip would make byte code on one core, and for the packages' own tests too. Like pip, we pass
# over a file that does not compile.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	touch $@

demo: install
	$(BIN)/flowbound demo

kernels: install
	$(BIN)/flowbound compile

# Many tests start a process. With byte code at hand, each starts sooner.
test: kernels
	$(BIN)/python -m compileall -q $(SOURCES)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

# mypy and import-linter need the package in its installed shape.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lib build/typed
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-compile --target build/typed .
	MYPYPATH=build/typed $(BIN)/mypy --strict -p flowbound
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache
