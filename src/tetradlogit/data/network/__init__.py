"""Who is who, and what each column means: ids, nodes, groups and typed columns."""
