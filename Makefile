PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

CXX_FILES := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
BUILD_INPUTS := $(CXX_FILES) CMakeLists.txt third_party/CMakeLists.txt pyproject.toml
BUILD_REQUIRES := import tomllib; \
  print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])

# An editable install whose build folder is kept, so that only changed C++ is compiled again.
INSTALL := $(BIN)/pip install --quiet --no-build-isolation -C build-dir=build \
  -C cmake.define.PYRECON_WERROR=$(if $(CI),ON,OFF)

.PHONY: demo test lint format bench install clean

demo: install
	$(BIN)/pyrecon demo -o demo

test: $(VENV)/.has-test install
	$(BIN)/pytest

lint: $(VENV)/.has-lint install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/python .ci/check_cpp.py build/compile_commands.json

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix --quiet . || true
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

bench: $(VENV)/.has-bench install
	$(BIN)/python benchmarks/run.py $(WORKLOADS)

install: $(VENV)/.installed

$(VENV)/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet cmake ninja $$($(BIN)/python -c '$(BUILD_REQUIRES)')
	touch $@

$(VENV)/.installed: $(VENV)/.tools $(BUILD_INPUTS)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.has-%: $(VENV)/.tools | $(VENV)/.installed
	$(INSTALL) --editable '.[$*]'
	touch $@

clean:
	rm -rf build demo $(VENV)
