PYTHON ?= python3
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# These two need versions that conflict with the pinned ones. All else shares .venv.
FLOORS = .venv-floors
OTHERS = .venv-integrations

# The pinned versions. On a Python for which they have no wheels, the newest that do.
# Without wheels pip would compile one old release after another, and only then fail.
wheels = $(1)/bin/pip install --quiet --only-binary :all: --editable $(2)
install = $(wheels) --constraint constraints/default.txt \
	|| { echo "The pinned versions do not fit this Python. Trying the newest ones."; $(wheels); }

.PHONY: demo docs test test-floors test-integrations test-benchmarl test-long lint

demo: .venv/.train
	.venv/bin/consensus-game demo $(ARGS)

test: .venv/.dev
	.venv/bin/python $(PYTEST) $(ARGS)

docs: .venv/.docs
	.venv/bin/python docs/build.py
	PATH=$(CURDIR)/.venv/bin:$$PATH zensical build --clean --strict

lint: .venv/.dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The core tests, on the lowest version of each dependency. Its Numba needs a cache of its own.
test-floors: $(FLOORS)/.installed
	NUMBA_CACHE_DIR=$(CURDIR)/$(FLOORS)/numba $(FLOORS)/bin/python $(PYTEST) \
		tests/game tests/envs tests/formats/test_forms.py tests/formats/test_hints.py tests/plots \
		tests/evaluation/test_evaluate.py tests/test_released_files.py $(ARGS)

# Needs git, chromium, chromedriver, unshare and ip.
test-integrations: $(OTHERS)/.installed
	$(OTHERS)/bin/python $(PYTEST) -m "integration and not benchmarl and not long" tests/integrations

test-benchmarl: .venv/.benchmarl
	.venv/bin/python -m pytest -m "benchmarl and not long" tests/integrations/test_programs.py

# What does not fit in CI's half hour: training until the programs have learned.
test-long: $(OTHERS)/.installed .venv/.benchmarl
	$(OTHERS)/bin/python $(PYTEST) -m "long and not benchmarl" tests/integrations
	.venv/bin/python -m pytest -m integration tests/integrations/test_torchrl.py
	.venv/bin/python -m pytest -m benchmarl tests/integrations/test_programs.py

.venv/.train: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv .venv
	$(call install,.venv,".[train]")
	touch $@

.venv/.dev: .venv/.train
	$(call install,.venv,".[dev]")
	touch $@

.venv/.docs: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv .venv
	$(call install,.venv,".[docs]")
	touch $@

# Each `name>=version` of pyproject.toml is installed at that version.
$(FLOORS)/.installed: pyproject.toml constraints/default.txt
	$(PYTHON) -m venv $(FLOORS)
	sed -n '/^dependencies/,$$p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(FLOORS)/pins.txt
	grep -E '^(torch|hypothesis|pytest.*)==' constraints/default.txt >> $(FLOORS)/pins.txt
	$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/pins.txt \
		--editable ".[train]" hypothesis mpmath pytest pytest-xdist
	touch $@

$(OTHERS)/.installed: pyproject.toml constraints/integrations.txt
	$(PYTHON) -m venv $(OTHERS)
	$(OTHERS)/bin/pip install --quiet --constraint constraints/integrations.txt \
		--editable ".[train,dev,integrations,jax]"
	touch $@

# BenchMARL asks for torchvision, which it never imports, so its needs are listed here.
.venv/.benchmarl: .venv/.dev constraints/benchmarl.txt
	.venv/bin/pip install --quiet --constraint constraints/default.txt \
		--constraint constraints/benchmarl.txt torchrl hydra-core tqdm
	.venv/bin/pip install --quiet --constraint constraints/benchmarl.txt --no-deps benchmarl
	touch $@
