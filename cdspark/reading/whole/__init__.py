"""Files that Spark has no reader for. The driver reads them whole, up to a size."""
