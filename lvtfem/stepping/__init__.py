"""Time schemes: generators of states."""
