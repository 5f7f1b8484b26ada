"""Result folders: writing their files, and reading them again."""
