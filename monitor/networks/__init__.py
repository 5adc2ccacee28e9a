"""Town networks: their files, the solver, design, and the estimation of a watched one."""
