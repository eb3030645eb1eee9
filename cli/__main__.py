"""`python -m offtask.cli`, for systems where the `offtask` script is not on the path."""

from .main import main

if __name__ == "__main__":
    main()
