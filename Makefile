PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal
# Without its bytecode, each process that a test starts would compile unhum again.
unexport PYTHONDONTWRITEBYTECODE
# What fits in a minute on two cores. No synthesis, proofs, cocotb or AVR tools.
QUICK_TESTS := tests/model tests/released \
	$(patsubst %,tests/hdl/test_%.py,comb dataflow notch random) \
	$(patsubst %,tests/formats/test_%.py,any_table binary edf) \
	$(patsubst %,tests/test_%.py,api docs hold layout offline) \
	$(patsubst %,--ignore=tests/model/track/test_%.py,field limits reference tuning) \
	$(patsubst %,--ignore=tests/model/test_%.py,compiled_cache random) \
	$(patsubst %,--ignore=tests/released/test_%.py,json links)
DEBIAN_PACKAGES := g++ make iverilog gcc-avr avr-libc libsimavr-dev libelf-dev berkeley-abc fpga-icestorm \
	liblz4-dev zlib1g-dev gcc-arm-none-eabi libnewlib-arm-none-eabi iproute2

.PHONY: demo check test test-oldest lint types campaign system-packages clean

demo: .venv/has-sim
	$(BIN)/unhum demo -o build/demo

check: lint types
	$(PYTEST) $(QUICK_TESTS)

test: system-packages lint types
	$(PYTEST)

# Old libraries warn about each other, so here a warning is only shown.
test-oldest: system-packages
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install --quiet --disable-pip-version-check -c constraints-oldest.txt -e '.[dev]'
	build/oldest/bin/pytest -n auto --dist worksteal -o filterwarnings=default

campaign: system-packages .venv/has-dev
	$(PYTEST) -m campaign

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/has-dev
	$(BIN)/mypy -p unhum

system-packages:
	@if ! command -v dpkg-query >/dev/null; then \
		echo "This is not Debian. The tests need the equivalents of: $(DEBIAN_PACKAGES)"; exit 0; fi; \
	missing=$$(for package in $(DEBIAN_PACKAGES); do \
		dpkg-query -W -f '$${Status}' $$package 2>/dev/null | grep -q 'ok installed' || echo $$package; done); \
	if [ -n "$$missing" ]; then \
		echo "Installing Debian packages that the tests need:" $$missing; \
		sudo=$$([ $$(id -u) = 0 ] || echo sudo); \
		$$sudo apt-get update -qq && \
		$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; fi

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@touch $@

clean:
	rm -rf build .coverage .mypy_cache .pytest_cache .ruff_cache .hypothesis
	find model -name __pycache__ -prune -exec rm -r {} +
