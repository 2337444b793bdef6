PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test check docs clean

demo: $(VENV)/.installed  ## Forecast the sample, find its safest portfolios and write report.html
	$(BIN)/cvxrisk fit --sample --model forecast
	@echo
	$(BIN)/cvxrisk optimize --sample --model forecast --risk evar,cvar --max-weight 45%
	@echo
	$(BIN)/cvxrisk report --sample --model forecast --max-weight 45% --output report.html

test: $(VENV)/.installed-test  ## Run the tests
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

check: $(VENV)/.installed-dev  ## Lint, and check formatting, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs  ## Build the manual in build/site, running the examples and the notebook
	$(BIN)/python docs/site/build.py

clean:
	rm -rf $(VENV) build dist report.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
