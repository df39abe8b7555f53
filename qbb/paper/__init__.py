"""The paper's methods without a tree: `qbb.bound`, `qbb.separate`, and the bounds it compares with."""
