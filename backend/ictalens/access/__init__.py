"""Who may do what, and the record of what they did: accounts, the guard on routes, and writing the audit trail."""
