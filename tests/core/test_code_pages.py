"""Text that leaves Python where UTF-8 is not the rule."""

import os
import subprocess
import sys

import pytest

PRINTING = """
import variostrap as vs
field = vs.datasets.simulated_field(200, size=1000, rng=1)
report = vs.report(field, n_replicates=20, rng=1)
print(report, report.text, report.notes, report.bootstrap, report.to_frame(), [report.fit])
"""


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_into_a_redirected_output(encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", PRINTING], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "p <= 0.001" in done.stdout.decode(encoding)
    assert "tau = 1.5" in done.stdout.decode(encoding)
