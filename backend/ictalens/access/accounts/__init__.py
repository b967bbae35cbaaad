"""People, their roles, sign-ins and tokens, and the guard on every route."""
