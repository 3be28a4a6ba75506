"""Which files of a folder are its table, in any format and on any file system."""
