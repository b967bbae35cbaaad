"""The parameters of `imf-voe`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ictalens.detectors.contract import Parameters
from ictalens.detectors.fields import BackgroundSpan, Mains
from ictalens.detectors.signal.emd import Engine


class ImfVoeParameters(Parameters):
    """The parameters of `imf-voe`. In the paper, the two probabilities are TH_on and TH_off, and the bins m and h."""

    mode: Literal["robust", "paper"] = Field(
        "robust", description="How the background is modelled. `paper` is the published histograms."
    )
    channel: str | None = Field(
        None, max_length=64, description="One channel, such as F8 or F8-T8. By default all are combined."
    )
    background: BackgroundSpan = Field(
        None,
        description="Start and end, in seconds, of a seizure-free span. By default the first 10 usable minutes.",
    )
    threshold: float = Field(
        3.5, gt=1, le=20, description="Robust mode: doublings of variance over background that start a detection."
    )
    on_probability: float = Field(
        0.0003, ge=1e-5, lt=1, description="Paper mode: a detection starts below this. Published: 0.0001 to 0.0005."
    )
    off_probability: float = Field(0.1, gt=0, lt=1, description="Paper mode: a detection ends above this.")
    bins: int = Field(150, ge=2, le=10_000, description="Paper mode: bins in each feature's histogram.")
    bin_width_uv2: float = Field(10.0, ge=1e-6, title="Bin width, µV²", description="Paper mode: a bin's width.")
    mains_hz: Mains = "both"
    smoothing_s: float = Field(
        0.02, ge=0, le=0.25, title="Smoothing, s", description="The mean filter before the envelopes are drawn."
    )
    engine: Engine = Field("compiled", description="The EMD to use. `pyemd` is the slow reference.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        """Raise `ValueError` unless a detection starts at a lower probability than it ends at."""
        if self.on_probability >= self.off_probability:
            raise ValueError("on_probability must be below off_probability")
        return self
