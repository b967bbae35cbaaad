"""What a worker does with a patient's model."""

from ictalens.core.installation import Installation


def train_model(installation: Installation, model_id: str) -> None:
    raise NotImplementedError
