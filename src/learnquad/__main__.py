"""``python -m learnquad``."""

from learnquad.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
