"""Each format turns a document into a file with its `render`, and imports its own library."""
