"""Writing the audit trail: who signed in, was refused, read, exported or changed what, when and from where.

Searching it is in `ictalens.operations.audit_search`.
"""
