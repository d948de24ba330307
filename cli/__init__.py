"""One module per command: options in, one library call, messages out."""
