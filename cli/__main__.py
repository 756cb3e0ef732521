"""`python -m parksweep.cli`, for where the `parksweep` script is not on the PATH."""

from .main import main

main()
