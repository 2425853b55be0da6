PYTHON ?= $(shell for p in python3 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 12))' 2>/dev/null \
	&& echo $$p && break; done)
TORCH ?= torch==2.13.0
EXTRAS := --extra slurm --extra deep --extra readers --extra tune --extra geo --extra netcdf
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install pretrained run test test-slow test-lowest lint format docs pictures check-install examples check-slurm bench results publish lock

install: $(INSTALLED)

$(INSTALLED): requirements.txt pyproject.toml
	@test -n "$(PYTHON)" || { echo "stgk needs Python 3.11 or 3.12: make PYTHON=/path/to/it"; exit 2; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/pip install --quiet uv
	$(BIN)/uv pip sync --quiet --python $(BIN)/python --compile-bytecode --require-hashes requirements.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

# For model=chronos. PyTorch is not in the lock, since the right build depends on the machine.
pretrained: install
	sed -n 's/ \\$$//; /^[a-z]/p' requirements.txt > .venv/constraints.txt
	$(BIN)/pip install --quiet --constraint .venv/constraints.txt $(TORCH) 'chronos-forecasting>=2.0,<4'

run: install
	$(BIN)/stgk run $(ARGS)

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

# Our direct dependencies are at their lower bounds here, and the test tools are the newest that fit.
test-lowest: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip compile --quiet pyproject.toml --resolution lowest-direct $(EXTRAS) \
		--python $(BIN)/python --no-header --no-annotate > .venv/lowest/bounds.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest/bin/python --requirements .venv/lowest/bounds.txt \
		--group dev --editable .
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: install
	$(BIN)/python -m benchmarks.pictures

check-install: install
	bash .ci/check-install

# statsforecast needs other versions of our dependencies.
.venv/rivals/bin/python: $(INSTALLED)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/rivals
	$(BIN)/uv pip install --quiet --python $@ statsforecast

bench: install .venv/rivals/bin/python
	$(BIN)/python -m benchmarks $(ARGS)

# The manual's slower commands. The tests run the others.
examples: install
	$(BIN)/stgk run -m kernel.kappa=1,2,4,8 hydra/launcher=joblib hydra.launcher.n_jobs=2
	$(BIN)/stgk run dataset=pems kernel=matern
	$(BIN)/stgk run -m dataset=irish_wind kernel=spm_nm,spm_nc,shek backtest.windows=1
	$(BIN)/stgk reproduce chickenpox
	$(BIN)/stgk run dataset=flusight backtest.first=2025-05-01 hydra.run.dir=outputs/ours
	$(BIN)/stgk run dataset=flusight model=flatline backtest.first=2025-05-01 hydra.run.dir=outputs/flat
	$(BIN)/stgk compare outputs/ours outputs/flat --loss wis_log
	$(BIN)/stgk combine outputs/ours outputs/flat --out outputs/both --how mean

check-slurm: install
	$(BIN)/stgk run -m kernel=shek,shek_correlated hydra/launcher=slurm hydra.launcher.timeout_min=30

# This resumes, so remove outputs/results to measure anew.
results: install
	$(BIN)/stgk reproduce all --out outputs/results
	$(BIN)/python -m benchmarks.publish

publish: install
	$(BIN)/python -m benchmarks.publish

lock:
	$(BIN)/uv pip compile --quiet pyproject.toml --group dev $(EXTRAS) \
		--universal --python-version 3.11 --generate-hashes --no-header --no-annotate -o requirements.txt
