"""The one list of commands, in the order in which `lvtfem --help` shows them.

The command NAME is the function NAME of `cli/commands.py`, and `lvtfem.NAME` is that of
`jobs/NAME.py`.
"""

COMMANDS = (
    "new",
    "check",
    "mesh",
    "run",
    "view",
    "converge",
    "crosscheck",
    "analyse",
    "sweep",
    "ensemble",
    "bills",
    "reform",
    "paper",
    "incidence",
)
