"""What a hospital’s other systems use: look-up by their identifiers, FHIR and webhooks."""
