"""A user's own mesh: read, mended with a note, or refused with the cause."""
