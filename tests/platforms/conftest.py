import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support import ROOT, run_process


@pytest.fixture(scope="session")
def require():
    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
        return found

    return check


@pytest.fixture(scope="session")
def dist():
    run_process("make", "dist", f"PYTHON={sys.executable}", cwd=ROOT)
    return ROOT / "dist"


@pytest.fixture
def bare_python(tmp_path):
    """A Python that has cdspark's dependencies, but not cdspark."""
    folder = tmp_path / "environment"
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    # A folder named in a .pth file is importable, but its own editable installs are not followed.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    assert subprocess.run(
        [python, "-c", "import cdspark"], cwd=tmp_path, capture_output=True
    ).returncode
    return python
