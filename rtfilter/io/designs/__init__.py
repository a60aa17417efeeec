"""Filter files: our own design files, and a module for each format of another program."""
