"""A file a command, which parses, calls the library and prints."""
