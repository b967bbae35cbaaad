"""Each reader's display preferences."""

from typing import Annotated, Literal

from pydantic import Field

from ictalens.access.accounts.tables import User
from ictalens.core.api import Body, Name
from ictalens.core.installation import Transaction


class Preferences(Body):
    """How a reader wants the EEG traces and the web pages shown. The defaults are the usual clinical ones."""

    montage: Name = Field("longitudinal", description="Used if the recording has the electrodes for it.")
    page_s: float = Field(10, ge=1, le=60, description="Seconds of EEG on a page.")
    uv_per_mm: float = Field(7, ge=0.5, le=1000, description="Sensitivity (µV/mm).")
    high_pass_hz: Literal[0] | Annotated[float, Field(ge=0.1, le=10)] = Field(1.0, description="LFF. 0 is off.")
    low_pass_hz: Literal[0] | Annotated[float, Field(ge=15, le=1000)] = Field(70.0, description="HFF. 0 is off.")
    notch_hz: Literal[0, 50, 60] = Field(0, description="The mains filter. 0 is off.")
    rows: int = Field(0, ge=0, le=256, description="Traces on screen at once. 0 is as many as fit.")
    trends: bool = Field(True, description="Whether the overview shows spectrograms and amplitude-integrated EEG.")
    theme: Literal["system", "light", "dark"] = "system"


def preferences_of(db: Transaction, user_id: str) -> Preferences:
    """Return a user's preferences, with defaults for those that they have not set."""
    return Preferences.model_validate(db.find(User, user_id).preferences or {})


def change_preferences(db: Transaction, user_id: str, changes: Preferences) -> Preferences:
    """Store the preferences that are set in `changes`, keep the rest, and return them all."""
    user = db.find(User, user_id)
    db.lock(user)
    user.preferences = (user.preferences or {}) | changes.model_dump(exclude_unset=True)
    return preferences_of(db, user_id)
