"""One function a command: read the case, run the study, write the folder."""
