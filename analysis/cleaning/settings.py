"""The [cleaning] table of a recipe. The rate that runs are brought to is `epochs.rate_hz`."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...data_schema.settings import Settings

REFERENCES = ("auto", "average", "as_recorded", "mastoids")


class IcaSettings(Settings):
    """Which independent components are removed. With none named, no ICA is run."""

    remove: tuple[Literal["eye", "heart", "muscle"], ...] = ()
    max_components: int = Field(default=20, ge=2)
    #: ICLabel is used where the cap allows; EOG and ECG channels and frontal electrodes are used either way.
    iclabel: bool = True
    min_probability: float = Field(default=0.8, gt=0, le=1)
    #: With an EOG or ECG channel, or with the frontal electrodes that stand in for EOG.
    min_correlation: float = Field(default=0.7, gt=0, le=1)

    @field_validator("remove", mode="before")
    @classmethod
    def _one_kind_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class CleaningSettings(Settings):
    """Filters, bad channels, ICA, reference and rejection."""

    highpass_hz: float = Field(default=1.0, gt=0)
    lowpass_hz: float = Field(default=30.0, gt=0)
    #: "mains" takes the PowerLineFrequency of each run's sidecar.
    notch_hz: float | Literal["off", "mains"] = "off"
    #: One of `REFERENCES`, or the channels whose mean is the reference.
    reference: str | tuple[str, ...] = "auto"
    bad_channels: Literal["drop", "interpolate"] = "drop"
    bad_channel_share: float = Field(default=0.3, gt=0, le=1)
    #: A channel is noisy when what the others cannot explain of it is this many times the usual.
    noisy_ratio: float = Field(default=4.0, gt=1)
    ica: IcaSettings = IcaSettings()
    reject_uv: float = Field(default=100.0, gt=0)
    flat_uv: float = Field(default=0.5, ge=0)

    @field_validator("notch_hz", mode="before")
    @classmethod
    def _a_frequency(cls, value: Any) -> Any:
        if value in ("off", "mains") or (type(value) in (int, float) and 1 < value < float("inf")):
            return value
        raise ValueError('Give "off", "mains" or a frequency such as 50.')

    @field_validator("reference", mode="before")
    @classmethod
    def _a_word_or_channels(cls, value: Any) -> Any:
        if value in REFERENCES or (isinstance(value, list | tuple) and value):
            return value if isinstance(value, str) else [str(name) for name in value]
        raise ValueError(f'Give one of {", ".join(REFERENCES)}, or a list of channels such as ["Cz"].')

    @model_validator(mode="after")
    def _band(self) -> Self:
        if self.highpass_hz >= self.lowpass_hz:
            raise ValueError("Make highpass_hz lower than lowpass_hz.")
        return self
