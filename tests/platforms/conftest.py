import glob
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import pytest

from tests.platforms.servers import free_ports
from tests.support import PASSWORD, ROOT, run_process


@pytest.fixture(scope="session")
def require():
    def check(found, what):
        if not found:
            pytest.skip(f"{what} is not installed")
        return found

    return check


@pytest.fixture(scope="session")
def dist():
    run_process("make", "dist", f"PYTHON={sys.executable}", cwd=ROOT)
    return ROOT / "dist"


def python_without_cdspark(folder):
    """It has cdspark's dependencies."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    # A folder named in a .pth file is importable, but its own editable installs are not followed.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    importing = [python, "-I", "-c", "import cdspark"]
    assert subprocess.run(importing, capture_output=True).returncode
    return python


@pytest.fixture
def bare_python(tmp_path):
    return python_without_cdspark(tmp_path / "environment")


@pytest.fixture
def postgres(require):
    """The JDBC URL of a new server on loopback, and its log."""
    programs = Path(require(glob.glob("/usr/lib/postgresql/*/bin/initdb"), "PostgreSQL")[0]).parent
    require(os.path.exists("/usr/share/java/postgresql.jar"), "PostgreSQL's JDBC driver")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run(
                [programs / program, "-D", "data", *arguments],
                cwd=folder,
                user=user,
                check=True,
                stdout=subprocess.DEVNULL,
            )

        Path(folder, "password").write_text(PASSWORD)
        run("initdb", "-U", "cdspark", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        run(
            "pg_ctl",
            "start",
            "-w",
            "-l",
            "log",
            "-o",
            f"-h 127.0.0.1 -p {port} -k '' -c log_statement=all",
        )
        yield f"jdbc:postgresql://127.0.0.1:{port}/postgres", Path(folder, "log")
        run("pg_ctl", "stop", "-m", "immediate")
