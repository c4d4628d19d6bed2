"""`python -m hydra_train` is the `hydra-env` command."""

from hydra_train.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
