"""Run a study of the paper: python sweep.py study=flows preset=quick"""

from learnquad.experiment.entry import sweep_main

if __name__ == "__main__":
    raise SystemExit(sweep_main())
