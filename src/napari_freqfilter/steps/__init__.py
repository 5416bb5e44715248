"""Steps that are more than one transfer function."""
