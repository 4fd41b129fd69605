import os
from pathlib import Path

import pytest

# The tests run in several processes, whose BLAS threads would compete. This must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

NO_SHARED_DATA = "the outside test data are not in ../shared/data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside logs and placement problems, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(NO_SHARED_DATA)
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under CI=true a skipped test is a failed test, unless it lacks the outside data."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true" and NO_SHARED_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped under CI=true: {report.longrepr}"
    return report
