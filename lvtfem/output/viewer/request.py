"""What the viewer is asked to show, and how its process is run."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from lvtfem.errors import InputError, how_to_install_libraries
from lvtfem.progress import Progress

NO_WINDOW = (
    "there is no display to open a window on",
    "Use --screenshot FILE or --movie FILE, which need none, or open the .pvd file in ParaView",
)
_OTHER_SYSTEMS = (
    "on Fedora: sudo dnf install mesa-libEGL mesa-dri-drivers; with conda: "
    "conda install -c conda-forge mesalib; on Windows, update the graphics driver. "
    "report.html has maps that need none of this"
)


@dataclass(frozen=True)
class Request:
    folders: list[str]
    field: str | None = None
    t: float | None = None
    series: str | None = None
    relief: bool = False
    screenshot: str | None = None
    movie: str | None = None


def tell(**message: object) -> None:
    """Send a line from the viewer's process to its parent."""
    print(json.dumps(message), flush=True)


def launch(request: Request, progress: Progress) -> None:
    """Run the viewer until it has written its files or its window is closed."""
    command = [sys.executable, "-P", "-m", __package__, json.dumps(asdict(request))]
    paths = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            cwd=Path(__file__).parent,  # a stranger's folder may hold a matplotlibrc
        )
        with child:
            try:
                finished = _listen(child, progress)
            finally:
                child.kill()
        if not finished:
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()
            detail = lines[-1].replace("\x1b[0m", "")[-300:] if lines else "it left no message"
            remedy = f"Drawing needs OpenGL. {how_to_install_libraries()}; {_OTHER_SYSTEMS}"
            raise InputError(f"the viewer could not draw ({detail})", remedy)


def _listen(child: "subprocess.Popen[bytes]", progress: Progress) -> bool:
    for line in child.stdout or ():
        match json.loads(line) if line.startswith(b'{"') else None:
            case {"error": [cause, remedy, key, file]}:
                raise InputError(cause, remedy, key, file)
            case {"frames": total}:
                progress.begin("Drawing", total)
            case {"drawn": done}:
                progress.reach(done)
            case {"finished": True}:
                return True
    return False
