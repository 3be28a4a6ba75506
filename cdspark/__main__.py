import sys

from cdspark.cli.main import main

sys.exit(main())
