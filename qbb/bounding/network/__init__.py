"""One-hot models as cost function networks, and their bound by message passing."""
