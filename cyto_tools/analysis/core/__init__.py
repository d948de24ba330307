"""What a measure is, how it is run and written, and what measures share."""
