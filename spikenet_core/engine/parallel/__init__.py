"""One network on several threads, or over the ranks of MPI."""
