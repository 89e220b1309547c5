"""One file or folder for each kind of covering. Each registers itself."""
