import sys

from elastoscope.cli import main

sys.exit(main())
