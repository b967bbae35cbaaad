"""The audit trail: who signed in, was refused, read, exported or changed what, when and from where."""
