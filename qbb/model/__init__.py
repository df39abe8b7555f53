"""What a problem, its settings and its result are. Every other package imports from here."""
