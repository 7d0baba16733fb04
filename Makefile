# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin

# The last release, which the tests hold this code against.
RELEASE := dfaf0b0
# An edit to the core takes effect only once that is compiled again.
BUILT_FROM := pyproject.toml hatch_build.py hatch_build.h $(wildcard trainreg/registry/*.py)
PYTEST := $(CURDIR)/$(BIN)/pytest --numprocesses=auto --maxprocesses=4

.PHONY: demo test test-uncompiled lint docs bench bench-sumo install-check

demo: .venv/with-core
	$(BIN)/trainreg demo

test: .venv/with-dev .venv/release-$(RELEASE)
	$(PYTEST) --dist=loadfile $(ARGS)

# The registry's tests on a copy of the source alone, as it runs where there is no C compiler.
test-uncompiled: .venv/with-dev
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && \
	cp -r trainreg tests conftest.py pyproject.toml "$$away" && cd "$$away" && \
	find trainreg -name '*.so' -delete && TRAINREG_COMPILE=never \
	$(PYTEST) tests/test_package.py tests/registry tests/journal/test_interruptions.py $(ARGS)

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict trainreg
	$(BIN)/lint-imports

# The manual and the API reference, in build/site. Any warning fails it.
docs: .venv/with-dev
	$(BIN)/mkdocs build --strict

bench: .venv/with-dev .venv/with-bench
	$(BIN)/pytest $(or $(ARGS),benchmarks) --benchmark-columns=min,median,rounds

# The same with SUMO as a peer, which is about 800 MB to install.
bench-sumo: .venv/with-sumo bench

install-check: .venv/with-dev
	.ci/install-check $(CURDIR)/$(BIN) $(KEEP)

# Some systems ship Python without the part that puts pip into a new environment.
$(BIN)/pip:
	$(PYTHON) -m venv .venv || { \
	  $(PYTHON) -m venv --clear --without-pip .venv && \
	  $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; }

.venv/with-core: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/with-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@

# Without its history a checkout has no release, and the tests that need one skip.
.venv/release-%: | $(BIN)/pip
	-source=$$(mktemp -d) && trap 'rm -rf "$$source"' EXIT && git archive $* | tar -x -C "$$source" && \
	$(BIN)/pip install --quiet --no-deps --upgrade --target .venv/release "$$source" && touch $@
