"""One typed function per algorithm, in a module named by the algorithm's id."""
