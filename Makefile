PYTHON ?= python3
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
OTHERS = .venv-integrations

.PHONY: demo test test-integrations lint

demo: .venv/.train
	.venv/bin/consensus-game demo $(ARGS)

test: .venv/.dev
	.venv/bin/python $(PYTEST) $(ARGS)

lint: .venv/.dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# Needs git, chromium, chromedriver, unshare and ip. It also repeats the tests that touch
# Gymnasium, on the older version that RLlib asks for.
test-integrations: $(OTHERS)/.installed
	$(OTHERS)/bin/python $(PYTEST) -m "integration or not integration" \
		tests/integrations tests/envs tests/policies tests/plots tests/learning/test_graph_policy.py

.venv/.train: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --constraint constraints/default.txt --editable ".[train]"
	touch $@

.venv/.dev: .venv/.train
	.venv/bin/pip install --quiet --constraint constraints/default.txt --editable ".[train,dev]"
	touch $@

$(OTHERS)/.installed: pyproject.toml constraints/integrations.txt
	$(PYTHON) -m venv $(OTHERS)
	$(OTHERS)/bin/pip install --quiet --constraint constraints/integrations.txt \
		--editable ".[train,dev,integrations]"
	touch $@
