PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
UV_COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: run demo test lint bench chaos simulate pictures dist lock

# Extra arguments: make run ARGS="--port 9000", make test ARGS="-k glob"
run: .venv/run.installed
	@exec $(BIN)/python manage.py serve $(ARGS)

demo: .venv/run.installed
	@exec $(BIN)/python manage.py demo $(ARGS)

test: .venv/dev.installed
	@$(BIN)/python -m tests.chromium
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	TOCSIN_DATA_DIR=.venv/lint-data $(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.installed
	$(BIN)/python -m tests.bench $(ARGS)

chaos: .venv/dev.installed
	$(BIN)/python -m tests.chaos $(ARGS)

simulate: .venv/dev.installed
	$(BIN)/python -m tests.simulator $(ARGS)

pictures: .venv/dev.installed
	$(BIN)/python -m tests.pictures

# The wheels and sdists of the server and of the client, in dist/.
dist: .venv/dev.installed
	$(BIN)/python -m hatchling build
	cd client && ../$(BIN)/python -m hatchling build --directory ../dist

# Pins the versions again after a change to pyproject.toml. Needs uv.
lock:
	$(UV_COMPILE) pyproject.toml --all-extras -o requirements/run.txt
	$(UV_COMPILE) pyproject.toml --all-extras --group dev -c requirements/run.txt -o requirements/dev.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Tocsin needs Python 3.11 or later: name one with make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/%.installed: requirements/%.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@
