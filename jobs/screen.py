"""For spark-submit. The arguments are those of `cdspark screen`."""

import sys

from cdspark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["screen", *sys.argv[1:]]))
