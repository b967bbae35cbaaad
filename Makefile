PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint fuzz screenshots lock models

demo: .venv/installed
	@exec $(BIN)/ictalens serve --demo $(ARGS)

# A test process for each core, so no library may take them all.
test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto $(ARGS)

# Needs Node.js too, for the frontend's checks.
lint: .venv/installed-dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent check

# Not part of CI. Atheris is installed only here, because it has no build for some platforms.
MINUTES ?= 3
fuzz: .venv/installed
	$(BIN)/python -m pip install --quiet 'atheris>=3,<4'
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 nice $(BIN)/python -m fuzz --minutes $(MINUTES) $(ARGS)

# Remakes docs/images from the demo. Needs Chromium.
screenshots: .venv/installed-dev
	$(BIN)/python -m docs.screenshots

# Rebuilds the shipped models from the public recordings in ICTALENS_TEST_DATA. PN00 is kept for testing, and the two
# recordings of unknown patients could be anyone's.
LEARNERS ?= auto fuzzy imf-spike ncov rational-stft sparse wavelet
CREDIT := Seizures and their labels: the CHB-MIT Scalp EEG Database (Shoeb 2009; PhysioNet; ODC-By 1.0) and the Siena \
	Scalp EEG Database (Detti et al. 2020; PhysioNet; CC BY 4.0). Background: Mumtaz 2016 (figshare 4244171) and \
	van Hees et al. 2018 (Zenodo 1252141).
models: .venv/installed
	@test -d "$(ICTALENS_TEST_DATA)" || { echo "Set ICTALENS_TEST_DATA to the folder of public recordings."; exit 1; }
	@for name in $(LEARNERS); do \
		$(BIN)/ictalens train $(foreach part,seizures onsets background,"$(ICTALENS_TEST_DATA)/$(part)") \
			--leave-out PN00 --leave-out unknownA --leave-out unknownB --credit "$(CREDIT)" \
			--detector $$name --out backend/ictalens/detectors/shipped/$$name.json || exit 1; \
	done

# Needs uv. Writes names and versions only.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ictalens needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed

node_modules: package.json package-lock.json
	npm ci --silent
	@touch $@
