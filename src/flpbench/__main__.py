import sys

from flpbench.cli.main import program

sys.exit(program())
