PYTHON ?= python3
UV ?= $(shell command -v uv)
BIN := .venv/bin

# Each takes the environment's folder. uv is many times faster than pip.
ifeq ($(UV),)
create = $(PYTHON) -m venv $(1)
install = $(1)/bin/python -m pip install --disable-pip-version-check --no-compile
else
create = "$(UV)" venv --quiet --allow-existing --python $(PYTHON) $(1)
install = "$(UV)" pip install --python $(1)
endif

.PHONY: demo test lint docs bench

demo: .venv/product
	$(BIN)/epidyn report multidose-india

test: .venv/ready
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/ready
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/site

bench: .venv-bench/ready
	cd benchmarks && PYTHONDONTWRITEBYTECODE= ../.venv-bench/bin/python run_all.py

.venv/product: requirements.txt pyproject.toml
	$(call create,.venv)
	$(call install,.venv) -c requirements.txt -e .
	@touch $@

.venv/ready: requirements.txt pyproject.toml
	$(call create,.venv)
	$(call install,.venv) --quiet -r requirements.txt -e .
	@touch $@ .venv/product

.venv-bench/ready: requirements.txt benchmarks/requirements.txt pyproject.toml
	$(call create,.venv-bench)
	$(call install,.venv-bench) --quiet --only-binary heyoka -c requirements.txt -r benchmarks/requirements.txt -e .
	@touch $@
