# Each target makes the virtual environment that it needs.
PYTHON ?= python3
NIST ?= $(or $(wildcard ../shared/data/nist-nls),.venv-bench/lmfit-1.3.4/NIST_STRD)

# The tests that lean hardest on a dependency: the screen, the prompt, charts, files, scipy's solvers and a cluster.
LOWEST_TESTS = tests/regtui/workbench tests/regtui/charts tests/regtui/cli/test_completion.py \
	tests/regtui/processes/test_faces.py::test_fit_alter_and_refit \
	tests/regtui/cli/test_cluster.py::test_a_cluster_loses_no_fit_when_a_worker_is_killed \
	tests/regfit/data/formats/test_formats.py tests/regfit/data/formats/test_workbook.py tests/regfit/report/export/test_to_file.py \
	tests/regtui/storage/test_saved.py::test_any_text_reads_back_exactly \
	tests/regtui/storage/test_saved.py::test_a_saved_source_keeps_its_lines \
	tests/test_docs.py::test_the_recipes_converge

.PHONY: run test test-lowest lint accuracy minima verdicts coverage bench bench-scale docs wheel clean

run: .venv/ready
	@.venv/bin/regtui demo

test: .venv-test/ready
	.venv-test/bin/python -m pytest -q -n 2

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/python -m pytest -q $(LOWEST_TESTS)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

accuracy: .venv-bench/ready $(NIST)
	.venv-bench/bin/python -m tests.bench.accuracy $(NIST)

# lmfit's source distribution carries a copy of NIST's files.
.venv-bench/lmfit-1.3.4/NIST_STRD: | .venv-bench/ready
	.venv-bench/bin/python -m pip download --quiet --no-deps --no-binary lmfit lmfit==1.3.4 --dest .venv-bench
	tar -xzf .venv-bench/lmfit-1.3.4.tar.gz -C .venv-bench lmfit-1.3.4/NIST_STRD

minima verdicts coverage: .venv-bench/ready
	.venv-bench/bin/python -m tests.bench.simulations.$@

# Compiled first, as an installed package is.
bench: .venv-bench/ready
	.venv-bench/bin/python -m compileall -q core regtui
	.venv-bench/bin/python -m tests.bench.speed $(ONLY)

bench-scale: .venv-bench/ready
	.venv-bench/bin/python -m compileall -q core regtui
	.venv-bench/bin/python -m tests.bench.scale $(ONLY)

docs: .venv-bench/ready
	.venv-bench/bin/python -m tools.reference
	.venv-bench/bin/python -m tools.screens

# The wheel is built from the source distribution, which shows that that is complete.
wheel: .venv-dev/ready
	.venv-dev/bin/python -m build

clean:
	rm -rf .venv .venv-* dist

define install
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "regtui needs Python 3.11 or later: make PYTHON=...")'
	@echo "Installing into $(@D)" >&2
	@$(PYTHON) -m venv $(@D)
	@$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable '$(1)' $(2) >&2
	@touch $@
endef

.PRECIOUS: .venv-%/ready

.venv/ready: pyproject.toml
	$(call install,.)

.venv-lowest/ready: pyproject.toml tools/lowest.py
	@mkdir -p $(@D) && $(PYTHON) tools/lowest.py > $(@D)/pins.txt
	$(call install,.,--no-compile --requirement $(@D)/pins.txt hypothesis openpyxl pyte pytest pytest-asyncio)

.venv-%/ready: pyproject.toml
	$(call install,.[$*])
