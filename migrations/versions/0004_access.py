"""What sign-in protection and the audit trail keep."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
