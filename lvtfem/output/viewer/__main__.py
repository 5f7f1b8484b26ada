"""The viewer's own process: `request.launch` starts it."""

import json
import sys

from lvtfem.errors import InputError
from lvtfem.output.viewer.request import NO_WINDOW, Request, tell
from lvtfem.output.viewer.subject import Subject

_FRAMES_A_SECOND = 6


def _serve(request: Request) -> None:
    subject = Subject(request)
    from lvtfem.output.viewer.scene import Scene

    window = not (request.screenshot or request.movie)
    scene = Scene(subject, request.relief, window)
    if not scene.plotter.render_window.SupportsOpenGL():
        sys.exit("no working OpenGL was found")
    if window:
        from lvtfem.output.viewer.controls import Controls

        # Where it finds no display, VTK falls back on a window that nobody can see or close.
        if scene.plotter.render_window.GetClassName().startswith(("vtkEGL", "vtkOSOpenGL")):
            raise InputError(*NO_WINDOW)
        Controls(scene)
        scene.plotter.show()
    if request.screenshot:
        scene.plotter.screenshot(request.screenshot)
    if request.movie:
        if request.movie.endswith(".gif"):
            scene.plotter.open_gif(request.movie, fps=_FRAMES_A_SECOND)
        else:
            scene.plotter.open_movie(request.movie, _FRAMES_A_SECOND, quality=8)
        tell(frames=len(subject.times))
        for scene.index in range(len(subject.times)):
            scene.update()
            scene.plotter.write_frame()
            tell(drawn=scene.index + 1)
    scene.plotter.close()


if __name__ == "__main__":
    try:
        _serve(Request(**json.loads(sys.argv[1])))
    except InputError as error:
        tell(error=[error.cause, error.remedy, error.key, error.file and str(error.file)])
    else:
        tell(finished=True)
