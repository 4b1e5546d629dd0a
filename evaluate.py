"""Score a trained flow's rules: python evaluate.py distribution=bigamma model=acf mesh=fine"""

import sys

from learnquad.cli import main

if __name__ == "__main__":
    raise SystemExit(main(["evaluate", *sys.argv[1:]]))
