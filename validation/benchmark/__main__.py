"""``python -m validation.benchmark [SECTION ...]``"""

import sys

from validation.harness import run

if __name__ == "__main__":
    sys.exit(run("validation.benchmark", sys.argv[1:]))
