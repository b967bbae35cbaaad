"""Getting recordings and event lists in: uploads, resumable uploads and whole folders."""
