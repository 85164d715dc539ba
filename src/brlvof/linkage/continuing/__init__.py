"""A linkage that starts from a saved result: the key `start_from`."""
