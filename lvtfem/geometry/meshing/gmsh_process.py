"""Run Gmsh in a child process, where it cannot take over Ctrl-C, hang or crash its caller."""

import io
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError, how_to_install_libraries
from lvtfem.geometry.meshing import gmsh_child
from lvtfem.geometry.meshing.gmsh_program import write_script

_LONGEST_WAIT = 1e6  # seconds; the system's timers overflow not far above


def run_gmsh(job: dict[str, Any]) -> tuple[Array, Indices]:
    """The points and triangles for a job, whose arrays `gmsh_child` reads."""
    packed = io.BytesIO()
    np.savez(packed, **job)
    status, answer, complaint = _converse(b"%d\n%b" % (packed.tell(), packed.getvalue()))
    if status == gmsh_child.NO_LIBRARIES and b"No module named" in complaint:
        return _with_program(job)
    if status:
        raise _failure(status, complaint.decode(errors="replace").strip().rpartition("\n")[2])
    mesh = np.load(io.BytesIO(answer))
    return mesh["points"], mesh["triangles"].astype(np.int64)


def _converse(question: bytes) -> tuple[int, bytes, bytes]:
    search_path = os.pathsep.join(str(folder) for folder in sys.path if folder)
    environment = os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"}
    seconds = min(limits.MESHING_SECONDS.value, _LONGEST_WAIT)
    command, pipe = [sys.executable, "-P", gmsh_child.__file__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as child:
        # The child lives while its input is open, so communicate() must not close it.
        lifeline, child.stdin = child.stdin, None
        assert lifeline is not None
        try:
            with suppress(OSError):
                lifeline.write(question)
                lifeline.flush()
            answer, complaint = child.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            raise _too_slow() from None
        finally:
            child.kill()
            with suppress(OSError):
                lifeline.close()
    return child.returncode, answer, complaint


def _with_program(job: dict[str, Any]) -> tuple[Array, Indices]:
    """Where Gmsh's Python package is not installed, as on Linux on ARM."""
    import meshio

    if (program := shutil.which("gmsh")) is None:
        raise InputError(
            "Gmsh is not installed",
            "Install it with `pip install gmsh pygmsh`. On Linux on ARM, install the gmsh program "
            "instead: apt-get install gmsh",
        )
    with TemporaryDirectory(prefix="lvtfem-") as folder:
        write_script(Path(folder, "city.geo"), job)
        try:
            done = subprocess.run(
                [program, "city.geo", "-2", "-format", "msh22", "-bin", "-o", "city.msh"],
                cwd=folder,
                env=os.environ | {"GMSH_HOME": folder},  # not the user's settings
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=min(limits.MESHING_SECONDS.value, _LONGEST_WAIT),
            )
        except subprocess.TimeoutExpired:
            raise _too_slow() from None
        if done.returncode:
            lines = done.stderr.decode(errors="replace").strip().splitlines() or [""]
            raise _failure(done.returncode, next((s for s in lines if "Error" in s), lines[-1]))
        mesh = meshio.gmsh.read(Path(folder, "city.msh"))
    return mesh.points[:, :2], mesh.get_cells_type("triangle").astype(np.int64)


def _too_slow() -> InputError:
    return limits.MESHING_SECONDS.refusal("Gmsh has not finished", "Use a larger size", "mesh.size")


def _failure(status: int, reason: str) -> BaseException:
    if status == -signal.SIGINT or reason == "KeyboardInterrupt":
        return KeyboardInterrupt()
    if status == gmsh_child.NO_LIBRARIES:
        return InputError(f"Gmsh cannot start: {reason}", how_to_install_libraries())
    return InputError(
        f"Gmsh could not mesh the domain: {reason or f'it ended with status {status}'}",
        "Try another mesh.size",
        "domain",
    )
