"""The ``strf`` command: thin shells over the workflows."""
