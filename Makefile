PYTHON ?= python3
VENV ?= .venv
DATA ?= data
OUT ?= out
export PATH := $(abspath $(VENV))/bin:$(PATH)
export SPARK_LOCAL_IP ?= 127.0.0.1

EXPERIMENTS := ngram plsa hmm collocations
APT := sh scripts/system-packages.sh

.PHONY: help demo speech test test-toolkits test-cluster test-faults test-manual lint docs dist \
	bench experiments java lmplz clean

help: ## List the targets
	@grep -hE '^[a-z%-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 18

demo: java $(VENV)/.demo ## Train on the State of the Union speeches, and write a report
	@python examples/demo.py $(OUT)/demo

speech: java $(VENV)/.demo $(VENV)/.speech ## Decode synthetic speech before and after adaptation
	@$(APT) flite
	@python examples/speech.py $(OUT)/speech

test: java $(VENV)/.ja $(VENV)/.test ## Run the tests in local mode
	pytest

test-toolkits: java lmplz $(VENV)/.test $(VENV)/.demo $(VENV)/.toolkits $(VENV)/.speech ## Check our files in KenLM, Kaldi, Sphinx, IRSTLM, OpenFst, Graphviz and Chromium
	@$(APT) irstlm sphinxbase-utils libfst-tools graphviz flite chromium fonts-noto-cjk
	pytest tests/toolkits

test-cluster: java $(VENV)/.ja $(VENV)/.test $(VENV)/.cluster ## Run every job on real executors and S3, and from an installed wheel
	pytest tests/cluster

test-faults: java $(VENV)/.test ## Kill executors and drivers, and fail writes
	pytest tests/faults

test-manual: java $(VENV)/.test $(VENV)/.demo ## Run the README's commands in a fresh clone
	pytest tests/manual

lint: $(VENV)/.lint ## Run ruff on all code, and mypy on the source
	ruff check .
	ruff format --check .
	mypy

docs: $(VENV)/.demo ## Write docs/jobs.md from the code
	python -m lmspark.cli.reference > docs/jobs.md

dist: $(VENV)/.cluster ## Build the wheel, and an environment archive for --archives
	sh scripts/build-dist.sh dist

bench: java lmplz $(VENV)/.ja $(VENV)/.bench ## Run every peer comparison on the corpora in DATA
	python -m benchmarks $(DATA) $(FLAGS)

experiments: $(EXPERIMENTS:%=experiment-%) ## Run all the papers' experiments on the corpora in DATA

experiment-%: java $(VENV)/.demo ## Run one paper's: ngram, plsa, hmm or collocations
	python -m experiments $* $(DATA)

clean: ## Remove the environment and all outputs
	rm -rf $(VENV) $(OUT) build dist

java:
	@sh scripts/java.sh

lmplz: $(VENV)/bin/lmplz

$(VENV)/bin/lmplz: | $(VENV)/bin/python
	sh scripts/build-lmplz.sh $(VENV)/bin

$(VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lmspark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
.PRECIOUS: $(VENV)/.%
$(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[$*]'
	@touch $@
