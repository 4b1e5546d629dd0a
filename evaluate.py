"""Score a trained flow's rules: python evaluate.py distribution=bigamma model=acf mesh=fine"""

from learnquad.experiment.entry import evaluate_main

if __name__ == "__main__":
    raise SystemExit(evaluate_main())
