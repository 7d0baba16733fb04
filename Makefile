# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench bench-sumo wheel-check

demo: .venv/with-core
	$(BIN)/trainreg demo

test: .venv/with-dev
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict trainreg
	$(BIN)/lint-imports

bench: .venv/with-dev .venv/with-bench
	$(BIN)/pytest $(or $(ARGS),benchmarks) --benchmark-columns=min,median,rounds

# The same with SUMO as a peer, which is about 800 MB to install.
bench-sumo: .venv/with-sumo bench

# The wheel, with the core's dependencies alone, must work away from the checkout.
wheel-check: .venv/with-dev
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && \
	$(BIN)/python -m build --outdir "$$away" . > /dev/null && \
	$(BIN)/python -m venv --without-pip "$$away/venv" && \
	$(BIN)/pip --python "$$away/venv/bin/python" install --quiet "$$away"/*.whl && \
	cd "$$away" && test -f venv/lib/*/site-packages/trainreg/py.typed && \
	venv/bin/trainreg --help > /dev/null && venv/bin/trainreg demo

# Some systems ship Python without the part that puts pip into a new environment.
$(BIN)/pip:
	$(PYTHON) -m venv .venv || { \
	  $(PYTHON) -m venv --clear --without-pip .venv && \
	  $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

.venv/with-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
