"""Methods that are made of several reconciliations."""
