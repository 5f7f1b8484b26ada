"""Reading shapes and meshes from files."""
