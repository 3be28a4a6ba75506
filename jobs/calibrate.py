"""For spark-submit. The arguments are those of `cdspark calibrate`."""

import sys

from cdspark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["calibrate", *sys.argv[1:]]))
