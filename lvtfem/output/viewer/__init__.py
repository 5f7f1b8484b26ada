"""The PyVista viewer. It runs in a process of its own, since VTK can crash without graphics."""
