"""``python -m validation.reproduce [SECTION ...]``"""

import sys

from validation.harness import run

if __name__ == "__main__":
    sys.exit(run("validation.reproduce", sys.argv[1:]))
