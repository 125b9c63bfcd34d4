import sys

from flpbench.cli.main import main

sys.exit(main())
