"""`python -m msltool` is the `msltool` command."""

from msltool.cli.main import main

if __name__ == "__main__":
    main()
