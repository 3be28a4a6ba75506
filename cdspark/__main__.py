import sys

from cdspark.cli.main import program

sys.exit(program())
