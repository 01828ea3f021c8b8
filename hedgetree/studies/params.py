"""The whole of params.yaml."""

from collections.abc import Sequence

from pydantic import field_validator

from hedgetree.params.base import StudyParams
from hedgetree.params.consumer import ConsumerParams
from hedgetree.params.load import Layer, over_defaults, validated
from hedgetree.params.settings import ScheduleSettings, Settings
from hedgetree.params.thermal import ThermalParams
from hedgetree.portfolio.kind import ASSETS, CONTRACTS
from hedgetree.portfolio.params import UtilityParams, in_one_form
from hedgetree.studies import NAMES


class Params(Settings):
    utility: UtilityParams
    consumer: ConsumerParams
    thermal: ThermalParams

    def of_study(self, name: str) -> StudyParams:
        section: StudyParams = getattr(self, name)
        return section

    @field_validator("schedule")
    @classmethod
    def _studies_exist(cls, schedule: ScheduleSettings) -> ScheduleSettings:
        if unknown := [name for name in schedule.studies if name not in NAMES]:
            raise ValueError(f"there is no such study as {unknown[0]}; use {', '.join(NAMES)}")
        return schedule


def resolve(layers: Sequence[Layer] = ()) -> Params:
    """The packaged defaults with `layers` merged over them, validated."""
    content = over_defaults(layers)
    content["utility"] = in_one_form(content["utility"], layers)
    return validated(Params, content, layers, _known_keys())


def _known_keys() -> set[str]:
    schema = Params.model_json_schema()
    keys = {name for part in (schema, *schema["$defs"].values()) for name in part["properties"]}
    return keys.union(*(kind.model_fields for kind in (ASSETS | CONTRACTS).values()))
