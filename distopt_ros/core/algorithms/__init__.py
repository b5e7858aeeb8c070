"""The interface of an algorithm, and a folder for each kind of problem."""
