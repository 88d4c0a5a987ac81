"""Files and frames in, a `Table` or `Relations` out. There is a module for each format."""
