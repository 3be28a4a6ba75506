"""For spark-submit. The arguments are those of `cdspark compare`."""

import sys

from cdspark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
