"""How long jobs say where they are."""


class Progress:
    """What a job tells how far it is. This one is silent: subclass it to show something.

    Example:
        >>> class Printed(lvtfem.Progress):
        ...     def begin(self, label, total=None):
        ...         print(label)
        >>> described = lvtfem.check(case, progress=Printed())
        Meshing
    """

    def begin(self, label: str, total: float | None = None) -> None:
        """Called when a stage of the work starts.

        Args:
            label: The name of the stage.
            total: Its units of work, such as years or runs. None if they are not known.
        """

    def reach(self, done: float) -> None:
        """Called as the stage goes on.

        Args:
            done: The units of work that are done.
        """


SILENT = Progress()
