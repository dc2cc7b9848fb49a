"""From bytes to a `Table`. `_sources` finds each file's format, and calls the module for it."""
