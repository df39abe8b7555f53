"""One solve from end to end: presolve or resume, search, save and report."""
