"""`auto`, the default detector. Its class is in `detector`."""
