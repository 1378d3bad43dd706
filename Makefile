PYTHON ?= python3
BIN = $(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint bench

demo: .venv-demo/ready
	.venv-demo/$(BIN)/ledsdk demo --preview demo.png

test: .venv-test/ready
	.venv-test/$(BIN)/python -m pytest -n auto --maxprocesses 4 -ra

lint: .venv-lint/ready
	.venv-lint/$(BIN)/ruff check .
	.venv-lint/$(BIN)/ruff format --check .
	.venv-lint/$(BIN)/mypy --strict ledsdk transports
	.venv-lint/$(BIN)/lint-imports --no-cache

bench: .venv-bench/ready
	.venv-bench/$(BIN)/python -m benchmarks

.venv-test/ready: EXTRAS = [test]
.venv-lint/ready: EXTRAS = [test,lint]
.venv-bench/ready: EXTRAS = [bench]

# spidev is built from source. Where that fails, the tests that need it skip and say why.
.venv-test/ready: AFTER = .venv-test/$(BIN)/python -m pip install -q spidev || echo "Going on without spidev."

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/$(BIN)/python -m pip install -q --disable-pip-version-check -e ".$(EXTRAS)"
	$(AFTER)
	touch $@
