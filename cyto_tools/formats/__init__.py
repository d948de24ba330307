"""Other programs' files, to or from scenarios and frames."""
