"""Run a study of the paper: python sweep.py study=flows preset=quick"""

import sys

from learnquad.cli import main

if __name__ == "__main__":
    raise SystemExit(main(["sweep", *sys.argv[1:]]))
