PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint bench

demo: $(READY)
	rm -rf out/demo-book
	$(BIN)/xvaql example out/demo-book
	$(BIN)/xvaql run out/demo-book --out out/demo

test: $(READY)
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BENCH_ARGS can name a book and the peer's command: see docs/performance.md.
bench: $(READY)
	$(BIN)/python benchmarks/run.py --page docs/performance.md $(BENCH_ARGS)

$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
