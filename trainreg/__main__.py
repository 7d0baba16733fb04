"""`python -m trainreg` is the `trainreg` command."""

from trainreg.cli import main

if __name__ == "__main__":
    main()
