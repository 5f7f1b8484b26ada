"""How long jobs say where they are."""


class Progress:
    """Silent; the command line passes one that draws a bar."""

    def begin(self, label: str, total: float | None = None) -> None:
        """Start a stage of `total` units of work, or of unknown length."""

    def reach(self, done: float) -> None:
        """Say how many units of the present stage are done."""


SILENT = Progress()
