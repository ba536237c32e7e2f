PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

CXX_FILES := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
BUILD_INPUTS := $(CXX_FILES) CMakeLists.txt third_party/CMakeLists.txt pyproject.toml
BUILD_REQUIRES := import tomllib; \
  print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])
EXTRA_REQUIRES := import sys, tomllib; \
  print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"][sys.argv[1]], \
  sep="\n")

# An editable install whose build folder is kept, so that only changed C++ is compiled again.
BUILD_FLAGS := --quiet --no-build-isolation --config-settings build-dir=build \
  --config-settings cmake.define.PYRECON_WERROR=$(if $(CI),ON,OFF)
INSTALL := $(BIN)/pip install $(BUILD_FLAGS)

.PHONY: demo test test-slow test-huge test-lowest compatibility sanitize lint format bench \
  wheel-check release-check install clean

demo: $(VENV)/.has-endoscopy install
	$(BIN)/pyrecon demo -o demo

# The test processes share the cores out. Tests of threading choose their own number of threads.
PYTEST := OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest
test: $(VENV)/.has-test install
	$(PYTEST) --numprocesses auto --maxprocesses 4

test-slow test-huge: test-%: $(VENV)/.has-test install
	$(BIN)/python -m pytest -m $*

# With the oldest release of each library that pyproject.toml allows.
test-lowest: install
	.ci/test_lowest $(BIN)/python $(VENV)/lowest

# Holds the package to the calls, flags and stored files of each release.
PYRECON_RELEASED ?= ../shared/released
compatibility: $(VENV)/.has-test install
	$(BIN)/python $(PYRECON_RELEASED)/check.py

sanitize: $(VENV)/.has-test build/sanitized/.built
	.ci/sanitize $(BIN)

build/sanitized/.built: $(VENV)/.tools $(BUILD_INPUTS) $(shell find python -name '*.py')
	$(BIN)/pip install --quiet --no-build-isolation --no-deps --upgrade --target $(@D)/site \
	  --config-settings build-dir=$(@D) --config-settings install.strip=false \
	  --config-settings cmake.define.PYRECON_SANITIZE=ON .
	touch $@

lint: $(VENV)/.has-lint install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/check_includes.py cpp
	$(BIN)/mypy
	@$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/python .ci/check_cpp.py build/compile_commands.json

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix --quiet . || true
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(CXX_FILES)

bench: $(VENV)/.has-bench install
	$(BIN)/python benchmarks/run.py $(WORKLOADS)

# Builds a wheel, and runs the demo from it, away from the sources.
wheel-check: install
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/pip wheel $(BUILD_FLAGS) --no-deps --wheel-dir "$$scratch" . && \
	$(BIN)/pip install --quiet --no-deps --target "$$scratch/site" "$$scratch"/*.whl && \
	libraries=$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))') && \
	cd "$$scratch" && test -f site/pyrecon/py.typed -a -f site/pyrecon/_core.pyi && \
	PYTHONPATH="site:$$libraries" $(BIN)/python -S -m pyrecon demo --quick

# Each builds everything afresh, in a clean environment, from what is committed.
release-check:
	.ci/check_release $(PYTHON)

install: $(VENV)/.installed

$(VENV)/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet cmake ninja $$($(BIN)/python -c '$(BUILD_REQUIRES)')
	touch $@

$(VENV)/.installed: $(VENV)/.tools $(BUILD_INPUTS)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.has-%: $(VENV)/.tools | $(VENV)/.installed
	$(BIN)/python -c '$(EXTRA_REQUIRES)' $* | $(BIN)/pip install --quiet --requirement /dev/stdin
	touch $@

clean:
	rm -rf build demo $(VENV)
