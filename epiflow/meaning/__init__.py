"""What a table means: each column's role, and the kind of its measure. `understand` decides it, or asks."""
