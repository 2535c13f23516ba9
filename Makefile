# Each target sets up what it needs in $(VENV). LIEFUSION_ROS chooses the ROS; see setup.py.
PYTHON ?= python3
VENV ?= .venv

ROS := $(or $(LIEFUSION_ROS),$(if $(and $(ROS_DISTRO),$(AMENT_PREFIX_PATH)),system,default))
ifeq ($(ROS),system)
  # The generated libraries are loaded by name, and only the ROS wheels put them on the path.
  export LD_LIBRARY_PATH := $(abspath $(VENV))/lib$(if $(LD_LIBRARY_PATH),:$(LD_LIBRARY_PATH))
else
  # A sourced ROS, or another environment's wheels, would be loaded in place of this one's.
  unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
endif

BIN := $(VENV)/bin
SHARE := $(VENV)/share/liefusion_ros
RUN_STAMP := $(VENV)/installed-$(ROS)
DEV_STAMP := $(VENV)/installed-$(ROS)-dev
BUILD_INPUTS := CMakeLists.txt package.xml pyproject.toml setup.py \
  $(wildcard msg/*.msg build_support/*.cmake build_support/*.in \
    build_support/*/*.* build_support/*/msg/*.msg)
# An editable install follows the Python sources, but holds copies of these.
SHARED_FILES := $(addprefix $(SHARE)/,$(wildcard config/*.* launch/*.py))

.PHONY: demo test sweep lint bench routes docs setup setup-dev
.NOTPARALLEL:

demo: setup
	$(BIN)/liefusion demo

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal

sweep: setup-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m sweep

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup-dev
	$(BIN)/python benchmarks/run.py

# ROUTES="wheel jazzy" chooses among them.
routes:
	$(PYTHON) build_support/routes.py $(ROUTES)

docs: setup
	$(BIN)/python build_support/parameter_page.py > docs/parameters.md
	$(BIN)/python build_support/tutorial_page.py

setup: $(RUN_STAMP) $(SHARED_FILES)

setup-dev: $(DEV_STAMP) $(SHARED_FILES)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(RUN_STAMP): $(BUILD_INPUTS) | $(BIN)/pip
	rm -f $(VENV)/installed-*
	$(BIN)/pip install --editable .
	touch $@

$(DEV_STAMP): $(BUILD_INPUTS) | $(BIN)/pip
	rm -f $(VENV)/installed-*
	$(BIN)/pip install --editable ".[dev]"
	touch $(RUN_STAMP) $@

$(SHARE)/%: %
	@mkdir -p $(@D) && cp $< $@
