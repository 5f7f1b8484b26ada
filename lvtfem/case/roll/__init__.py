"""Tables as people save them, and an assessor's roll read from one."""
