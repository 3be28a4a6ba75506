"""For spark-submit. The arguments are those of `cdspark run`."""

import sys

from cdspark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
