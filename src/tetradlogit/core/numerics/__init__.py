"""Newton's method, the rank of a design, and whether a finite estimate exists. They know nothing of networks."""
