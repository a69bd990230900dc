"""Tables of runs, and series fitted to them: checks, shrinkage and the jackknife."""
