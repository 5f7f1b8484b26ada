"""What all the Python objects in a case have in common."""

from functools import cached_property
from typing import Any

from lvtfem.case.objects.fingerprint import fingerprint


class PythonObject:
    """An input that no case file could hold. A summary records its description and a hash."""

    key: str | None = None  # where the case has it, for error messages

    def __init__(self, content: Any, description: str) -> None:
        self.content, self.description = content, description

    @cached_property
    def digest(self) -> str:
        """That of data. A function has its own, which `identity.digest_of` finds."""
        return fingerprint(self.content)

    def __str__(self) -> str:
        return f"<{self.description}>"

    def __repr__(self) -> str:
        return f"<{self.description} {self.digest[:16]}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonObject) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)
