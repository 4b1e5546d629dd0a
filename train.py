"""Train a flow: python train.py distribution=bigamma modes=m9 model=acf"""

from learnquad.experiment.entry import train_main

if __name__ == "__main__":
    raise SystemExit(train_main())
