PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export OPENBLAS_NUM_THREADS := 1
# The tests start the command hundreds of times, and each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint schemas bundle-arm clean

run: $(VENV)/.run
	@$(BIN)/pqmeter run $(if $(CONFIG),--config "$(CONFIG)")

test: $(VENV)/.dev
	@sh scripts/install-test-tools
	$(BIN)/pytest -n 6 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(VENV)/.dev
	$(BIN)/python -m service.schemas deploy/schemas

bundle-arm: | $(BIN)/pip
	$(BIN)/python -m deploy.arm.bundle

bench-speed: $(VENV)/.bench

check-arm bench-arm: export TOOLS := arm

# `make bench-NAME` runs tests/benchmarks/NAME.py.
bench-%: $(VENV)/.dev
	@sh scripts/install-test-tools
	$(BIN)/python -m tests.benchmarks.$* $(ARGS)

# `make check-NAME` runs tests/checks/NAME.py, which is too slow for the suite.
check-%: $(VENV)/.dev
	@sh scripts/install-test-tools
	$(BIN)/python -m tests.checks.$* $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev,files,ni,plots]"
	@touch $@ $(VENV)/.run

$(VENV)/.bench: $(VENV)/.dev
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[bench]"
	@touch $@
