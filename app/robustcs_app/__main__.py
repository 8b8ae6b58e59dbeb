"""`python -m robustcs_app` is the `robustcs` command."""

from robustcs_app.cli import main

if __name__ == "__main__":
    main()
