# Each target sets up what it needs in .venv. The system must have Python 3.11+ and a C compiler.

PYTHON ?= python3
VENV ?= .venv
CYGRID_VENV ?= .venv-cygrid
BASE ?= HEAD
SAMPLE ?= sample_data/raster.raw.txt

BIN := $(VENV)/bin
PIP := -m pip install --quiet --disable-pip-version-check
KERNELS := $(wildcard $(addprefix skymap_cli/kernels/*.,pyx pxd h))

.PHONY: help install demo test test-lowest test-installs sanitise lint validate bench man pictures clean distclean
.DELETE_ON_ERROR:
# Two runs of pip must not share one environment.
.NOTPARALLEL:

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' Makefile | awk -F: '{printf "make %-14s %s\n", $$1, $$2}'

install: $(VENV)/.built ## build the kernels and install skymap in .venv

demo: $(VENV)/.built ## map a sample observation, measure it and draw it, in demo/
	mkdir -p demo
	$(BIN)/skymap all $(SAMPLE) -o demo/map.fits
	$(BIN)/skymap plot demo/map.fits -o demo/map.png
	$(BIN)/skymap phot demo/map.fits --format table

test: $(VENV)/.built $(VENV)/.extra-test ## run the tests; ARGS goes to pytest
	$(BIN)/python -m pytest -n auto $(ARGS)

test-lowest: ## run them with the lowest declared version of every dependency
	PYTHON=$(PYTHON) bash .ci/check-lowest $(ARGS)

test-installs: ## install the wheel, the sdist and a git URL, each with pip, pipx and uv
	PYTHON=$(PYTHON) bash .ci/check-install "pip pipx uv" "wheel sdist git"

sanitise: ## run the kernels' tests with bounds checks and GCC's sanitisers
	PYTHON=$(PYTHON) bash .ci/check-sanitised $(ARGS)

lint: $(VENV)/.built $(VENV)/.extra-lint ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: $(VENV)/.built $(VENV)/.extra-test ## repeat the paper's experiments
	$(BIN)/python -m tools.validation $(ARGS)

bench: $(CYGRID_VENV)/.built ## measure speed and memory, against the commit BASE
	CYGRID_PYTHON="$(abspath $(CYGRID_VENV))/bin/python" $(PYTHON) -m tools.benchmarks --base $(BASE) $(ARGS)

man: $(VENV)/.built ## regenerate man/ from the help
	$(BIN)/python -m tools.manual

pictures: $(VENV)/.built ## redraw the pictures of the docs
	$(BIN)/python -m tools.pictures

clean: ## remove what was built, but keep the environments
	rm -rf build dist demo *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -f $(VENV)/.built skymap_cli/kernels/*.so
	find skymap_cli tests tools -name __pycache__ -prune -exec rm -rf {} +

distclean: clean ## remove the environments too
	rm -rf $(VENV) $(CYGRID_VENV)

$(VENV)/.created $(CYGRID_VENV)/.created:
	$(PYTHON) -m venv $(@D)
	@touch $@

$(VENV)/.built: pyproject.toml tools/build_kernels.py $(KERNELS) | $(VENV)/.created
	$(BIN)/python $(PIP) --editable .
	$(BIN)/python -m compileall -q skymap_cli
	@touch $@

# `pip install .[test]` would compile the kernels again, so the extra's list is given by itself.
$(VENV)/.extra-%: pyproject.toml | $(VENV)/.created
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
	print(*project["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/python $(PIP) --requirement $@.txt
	@touch $@

# cygrid 2.0.4 was built against numpy 1, which skymap does not run on.
$(CYGRID_VENV)/.built: | $(CYGRID_VENV)/.created
	$(CYGRID_VENV)/bin/python $(PIP) 'cygrid==2.0.4' 'numpy<2'
	@touch $@
