PYTHON ?= python3
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
OTHERS = .venv-integrations
BENCHMARL = .venv-benchmarl

.PHONY: demo docs test test-integrations lint

demo: .venv/.train
	.venv/bin/consensus-game demo $(ARGS)

test: .venv/.dev
	.venv/bin/python $(PYTEST) $(ARGS)

docs: .venv/.docs
	.venv/bin/mkdocs build --strict

lint: .venv/.dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# Needs git, chromium, chromedriver, unshare and ip. It also repeats the tests that touch
# Gymnasium, on the older version that RLlib asks for.
test-integrations: $(OTHERS)/.installed $(BENCHMARL)/.installed
	$(OTHERS)/bin/python $(PYTEST) -m "not benchmarl" \
		tests/integrations tests/envs tests/policies tests/plots tests/learning/test_graph_policy.py
	$(BENCHMARL)/bin/python -m pytest -m integration tests/integrations/test_torchrl.py
	$(BENCHMARL)/bin/python -m pytest -m benchmarl tests/integrations/test_programs.py

.venv/.train: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --constraint constraints/default.txt --editable ".[train]"
	touch $@

.venv/.dev: .venv/.train
	.venv/bin/pip install --quiet --constraint constraints/default.txt --editable ".[train,dev]"
	touch $@

.venv/.docs: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --constraint constraints/default.txt --editable ".[docs]"
	touch $@

$(OTHERS)/.installed: pyproject.toml constraints/integrations.txt
	$(PYTHON) -m venv $(OTHERS)
	$(OTHERS)/bin/pip install --quiet --constraint constraints/integrations.txt \
		--editable ".[train,dev,integrations,jax]"
	touch $@

# BenchMARL asks for torchvision, which it never imports, so its needs are listed here.
$(BENCHMARL)/.installed: pyproject.toml constraints/default.txt constraints/benchmarl.txt
	$(PYTHON) -m venv $(BENCHMARL)
	$(BENCHMARL)/bin/pip install --quiet --constraint constraints/default.txt \
		--constraint constraints/benchmarl.txt --editable . torchrl hydra-core tqdm hypothesis pytest
	$(BENCHMARL)/bin/pip install --quiet --constraint constraints/benchmarl.txt --no-deps benchmarl
	touch $@
