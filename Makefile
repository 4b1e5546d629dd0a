PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUN_DIR ?= runs
BASE ?= HEAD
RELEASE ?= 202b7f5 bfe5486 8d64ad2
SWEEP := $(BIN)/python sweep.py preset=full hydra/launcher=joblib run_dir=$(RUN_DIR)
# The flows' settings were chosen on the seeds 3 to 5 and 10 to 12.
FLOW_SEEDS := 0,1,2,6,7,8,9,13
UNFITTED := 'rules=[mapped,gaussian,sobol]'
BENCHMARK := PYTHONPATH=benchmarks $(BIN)/python -m
# glibc then keeps NumPy's large temporaries for reuse, which saves a tenth of the time.
MALLOC := MALLOC_MMAP_THRESHOLD_=268435456 MALLOC_TRIM_THRESHOLD_=536870912
PYTEST := OMP_NUM_THREADS=1 $(MALLOC) $(abspath $(BIN))/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo install test pytest quick test-released kills fuzz lint panel bench accuracy gallery studies tutorials docs

demo: install
	$(BIN)/python train.py run_dir=$(RUN_DIR)
	$(BIN)/python evaluate.py run_dir=$(RUN_DIR)

install: $(VENV)/installed

# The linters and the docs build use one core each, so they run beside the tests.
test: $(VENV)/installed-dev
	touch $(VENV)/installed-docs # That extra is part of dev.
	$(MAKE) -j3 lint docs pytest

pytest: $(VENV)/installed-dev
	$(PYTEST)

quick: lint
	$(PYTEST) -q -m 'not slow'

kills: $(VENV)/installed-dev
	LEARNQUAD_KILLS=100 $(PYTEST) tests/test_kills.py

fuzz: $(VENV)/installed-dev
	LEARNQUAD_FUZZ=15000 $(PYTEST) tests/test_fuzz.py

# These pin private corrections that no longer exist, or the very numbers of an earlier fit.
OUTGROWN := test_questions.py::test_errors_add_within_a_cell \
	test_questions.py::test_errors_that_cancel test_questions.py::test_a_clear_flags_mean \
	test_flags.py::test_ripples_far_from_the_edge \
	test_flags.py::test_runs_go_to_the_edge_and_count_the_rows_beyond_it[aim1] \
	test_flags.py::test_runs_go_to_the_edge_and_count_the_rows_beyond_it[aim2] \
	test_stored.py::test_a_study_is_made_again_from_its_runs[noisy

# Each release's own tests, unchanged, on today's repository. Needs the git history.
test-released: $(addprefix test-released-,$(RELEASE))

test-released-%: $(VENV)/installed-dev
	rm -rf build/released && mkdir -p build/released
	git ls-files -z -- . ':!tests' | tar --null -T - -c | tar -x -C build/released
	git archive $* tests | tar -x -C build/released
	# A release that wants a frozen file of every format gets today's too.
	if grep -qs test_every_format_is_frozen build/released/tests/test_stored.py; then \
		cp -r tests/stored build/released/tests; fi
	git show $*:pyproject.toml > build/released/released.toml
	# Their labels hold commands, which only trusted text may.
	cd build/released && LEARNQUAD_TRUST_TEXT=1 $(PYTEST) -c released.toml tests \
		$(foreach test,$(OUTGROWN),--deselect 'tests/$(test)')

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The working tree against the commit BASE. Needs the git history.
panel: install
	$(MALLOC) $(BENCHMARK) panel $(BASE) --run-dir $(RUN_DIR)

bench: $(VENV)/installed-bench
	$(BENCHMARK) speed.beside_peers
	$(BENCHMARK) speed.learning
	$(BENCHMARK) speed.curves
	$(BENCHMARK) speed.workers
	OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 $(BENCHMARK) speed.stages

accuracy: $(VENV)/installed-accuracy
	$(BENCHMARK) accuracy.answers --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.awkward --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.curves --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.fitted --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.learning --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.questions --run-dir $(RUN_DIR)
	$(BIN)/pip install --no-deps otbenchmark==0.2.1 # It asks for an older NumPy than it needs.
	$(BENCHMARK) accuracy.rare --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.reach --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.tables --run-dir $(RUN_DIR)
	$(BENCHMARK) accuracy.flux --run-dir $(RUN_DIR)

gallery: $(VENV)/installed-gallery
	$(BENCHMARK) accuracy.gallery --run-dir $(RUN_DIR)

studies: install
	$(SWEEP) study=flows seed=$(FLOW_SEEDS)
	$(SWEEP) study=importance,mesh,truncation
	$(SWEEP) study=tails seed=0
	$(SWEEP) study=train_size 'levels=[4]'
	$(SWEEP) study=levels $(UNFITTED)
	$(SWEEP) study=activation model=acf $(UNFITTED)
	$(SWEEP) study=loss distribution=bigamma $(UNFITTED)
	$(SWEEP) study=flows model=otcfm distribution=gaussian model.keep=last model.calibrate=false \
		'rules=[mapped]'
	$(BIN)/learnquad report $(RUN_DIR)
	$(BENCHMARK) accuracy.paper $(RUN_DIR)

tutorials: install
	$(BIN)/python scripts/run_tutorials.py

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -r requirements.txt
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e '.[$*]'
	touch $@ $(VENV)/installed
