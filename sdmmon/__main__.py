"""`python -m sdmmon`."""

from sdmmon.cli.main import main

if __name__ == "__main__":
    main()
