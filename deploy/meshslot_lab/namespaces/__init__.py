"""A mesh of network namespaces, each with a real agent process, on one Linux machine."""
