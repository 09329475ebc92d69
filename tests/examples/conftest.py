import shutil
import subprocess
import sys

import pytest

from tests.deploy.tools import give_up


@pytest.fixture(scope="session")
def gnuradio_python():
    for python in filter(shutil.which, ("/usr/bin/python3", "python3", sys.executable)):
        probe = [python, "-c", "from gnuradio import digital, zeromq"]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            return python
    return give_up("GNU Radio is not installed (Debian: apt-get install gnuradio)")
