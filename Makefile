PYTHON ?= python3
BIN := .venv/bin

.PHONY: help demo map test campaign surface lint bench
help: ## List these tasks
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-9s %s\n", $$1, $$2 }' Makefile

demo: .venv/.run ## Shake 20 stations with a simulated earthquake
	$(BIN)/yure-demo

map: .venv/.run ## Draw the README's map, from the demo's report
	out=$$(mktemp -d) && $(BIN)/yure-demo --out $$out --json > /dev/null && \
	    cp $$out/center/reports/*/intensity.png docs/ && rm -r $$out

test: .venv/.dev ## Run the tests
	@$(BIN)/python -m compileall -q common station_agent center hil  # they start hundreds of processes
	$(BIN)/pytest --numprocesses 2 --ignore tests/system -m 'not campaign'
	$(BIN)/pytest tests/system -m 'not campaign'

campaign: .venv/.dev ## Run the long tests: most scenarios, real records, an operator's night
	$(BIN)/pytest -m campaign

surface: .venv/.dev ## Pin what is new in the public surface, and write the reference
	$(BIN)/python -m tests.surface

lint: .venv/.dev ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev ## Run the benchmarks (two hours)
	$(BIN)/yure-hil bench collection
	$(BIN)/yure-hil bench measures
	$(BIN)/yure-hil bench maps
	$(BIN)/yure-hil bench console
	$(BIN)/yure-hil bench live
	$(BIN)/yure-hil bench week
	$(BIN)/yure-hil bench confirmation
	$(BIN)/yure-hil bench national
	$(BIN)/yure-hil bench continuous
	$(BIN)/yure-hil bench kills
	$(BIN)/yure-hil bench slow
	$(BIN)/yure-hil bench soak
	$(BIN)/yure-hil bench clock
	$(BIN)/yure-hil bench station

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	@touch $@ .venv/.run
