"""Keep ``python -m variostrap`` from importing what lies in the working folder.

Python puts that folder first on its path, so a file in it named like a library would be run. This
has to be undone before the package imports anything.
"""

import os
import sys

_is_starting = sys.argv[:1] == ["-m"]  # so it reads while Python looks for the module
if _is_starting:
    _module = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
else:
    _module = ""
if _module.partition(".")[0] == "variostrap" and sys.path[:1] == [os.getcwd()]:
    del sys.path[0]
