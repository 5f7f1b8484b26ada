"""The bills of day one: who pays more and who less. `bills` and `reform` share all of it."""
