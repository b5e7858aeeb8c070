"""One dispatch in one process, and the central methods to compare with."""
