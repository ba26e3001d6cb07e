import os
import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` puts the current folder first on the path, and the command needs none of the user's modules.
    if sys.path[0] == os.getcwd() and Path.cwd().resolve() != Path(__file__).parents[1].resolve():
        del sys.path[0]

    from designer.cli import main

    main()
