"""Train a flow: python train.py distribution=bigamma modes=m9 model=acf"""

import sys

from learnquad.cli import main

if __name__ == "__main__":
    raise SystemExit(main(["train", *sys.argv[1:]]))
