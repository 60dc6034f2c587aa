"""Turn a table of text cells, in the shape in which it is published, into a column per series."""
