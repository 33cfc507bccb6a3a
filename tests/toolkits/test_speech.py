"""`make speech`, on one passage."""

import re
import sys

from helpers import shell


def test_the_example_decodes_adapts_and_rescores(tmp_path):
    done = shell(sys.executable, "examples/speech.py", tmp_path, "--passages", 1)
    assert done.returncode == 0, done.stdout[-5000:]
    rates = {name: float(rate) for name, rate in re.findall(r"  (\S.*?) +([\d.]+)%", done.stdout)}
    assert len(rates) == 5
    assert rates["N-best, oracle"] <= rates["first pass, trigram"] < 30
    assert rates["second pass, adapt-topic"] < 30
