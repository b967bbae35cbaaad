"""Getting things out: lists, clips and originals."""
