"""Run the command line as `python -m smtbisim`."""

from smtbisim.cli.app import main

if __name__ == "__main__":
    main()
