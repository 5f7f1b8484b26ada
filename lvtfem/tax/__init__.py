"""Tax law: from records and rules to bills, neutral rates, and policies along a run."""
