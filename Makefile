PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# With uv at hand, INSTALL='uv pip install --python .venv/bin/python' takes a tenth of the time.
INSTALL ?= $(BIN)/python -m pip install

.PHONY: validate study test test-fast test-lowest test-newest lint docs benchmark committed-run

validate: $(VENV)/.installed
	$(BIN)/python -m harness validate $(ARGS)

# It downloads the FII BCI corpus: see docs/study.md. Run it again to continue.
study: $(VENV)/.installed
	$(BIN)/python -m harness validate --dataset fii --out results-study $(ARGS)

test: $(VENV)/.installed-dev .venv-old
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

test-fast: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m "not slow" $(ARGS)

# The fast tests, with the oldest release of each dependency that pyproject.toml allows.
# The tools for testing have no bounds, so they are installed afterwards, and change nothing else.
test-lowest: $(VENV)/.installed-uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable .
	$(BIN)/uv pip install --quiet --python .venv-lowest --editable '.[dev]'
	.venv-lowest/bin/python -m pytest -n 2 --dist loadgroup -m "not slow" $(ARGS)

# The fast tests, with the newest release of everything. NEWEST_PYTHON may be a path.
NEWEST_PYTHON ?= python3.14
test-newest: $(VENV)/.installed-uv
	$(BIN)/uv venv --quiet --clear --no-python-downloads --python $(NEWEST_PYTHON) .venv-newest
	$(BIN)/uv pip install --quiet --python .venv-newest --upgrade --editable '.[dev]'
	.venv-newest/bin/python -m pytest -n 2 --dist loadgroup -m "not slow" $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

benchmark: $(VENV)/.installed
	$(BIN)/python benchmarks/engines.py $(ARGS)

# The PHYSIONET folders hold runs 4, 8 and 12 of these subjects of the EEG Motor Movement/Imagery
# Dataset. The run's folds are also kept in splits/, where --splits can reuse them.
PHYSIONET ?= ../shared/data/physionet ../shared/data/physionet-more
committed-run: $(VENV)/.installed
	$(BIN)/python -m harness validate $(PHYSIONET) --subjects 1-3,6-13 --task left_hand,right_hand \
		--engines pyriemann,eegle --fold-order class --repeats 7 --out reports $(ARGS)
	rm -f splits/*.json
	cp reports/splits/*.json splits/

# A second environment, for the tests of `pyriemann@PYTHON`: on an old Python, if pyenv has one.
# Its OpenBLAS takes the newest AMD processors for very old ones, and crashes. The remedy changes the
# last digits, so it is for this interpreter alone.
OLD_PYTHON ?= $(firstword $(wildcard $(HOME)/.pyenv/versions/3.[789].*/bin/python) $(PYTHON))
.venv-old:
	$(OLD_PYTHON) -m venv $@ && $@/bin/python -m pip install --quiet --no-compile pyriemann==0.4 \
		|| { rm -rf $@; exit 1; }
	if grep -qsw avx2 /proc/cpuinfo; then cd $@/lib/python*/site-packages && \
		echo 'import os; os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")' > blas.pth; fi

# An environment with PyTorch and all that .venv has, for the tests of gradients. It is kept apart
# because pyRiemann imports PyTorch wherever it finds it, which triples the start of every engine.
.venv-torch: | $(BIN)/python
	$(BIN)/python -m venv $@ && $@/bin/python -m pip install --quiet --no-compile torch==2.13.0 \
		|| { rm -rf $@; exit 1; }
	$(BIN)/python -c 'import site; print("import site; site.addsitedir(%r)" % site.getsitepackages()[0])' \
		> "$$(echo $@/lib/python*/site-packages)/harness.pth"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-uv: | $(BIN)/python
	$(INSTALL) uv
	touch $@

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.installed
