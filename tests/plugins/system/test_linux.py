import subprocess
import sys

FORK = """
import os
vars(os).pop("pidfd_open", None)
from orbitgate.plugins.system.linux import fork_mortal
if (child := fork_mortal()) == 0:
    os._exit(7)
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


def test_a_child_is_forked_by_a_python_built_without_pidfd_open():
    assert subprocess.check_output([sys.executable, "-Pc", FORK], text=True) == "7\n"
