"""What an admin does for a patient's privacy: looking through the audit trail, and erasing the patient."""
