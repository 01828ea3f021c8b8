"""The whole of params.yaml."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Discriminator, Tag, field_validator

from hedgetree.errors import HedgetreeError
from hedgetree.params.base import StudyParams
from hedgetree.params.consumer import ConsumerParams
from hedgetree.params.load import DEFAULTS_FILE, Layer, merge, over_defaults, read_yaml, validated
from hedgetree.params.settings import ScheduleSettings, Settings
from hedgetree.params.thermal import ThermalParams
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.kind import ASSETS, CONTRACTS
from hedgetree.portfolio.utility_params import UtilityParams, in_one_form
from hedgetree.studies import NAMES

BUYER_DEFAULTS_FILE = DEFAULTS_FILE.with_name("buyer.yaml")
# What a consumer keeps when a later file gives it the other form.
KEPT_ACROSS_FORMS = ("start", "as_of", "seed", "risk")


def _has_months(section: Any) -> bool:
    return isinstance(section, BuyerParams) or (isinstance(section, dict) and "months" in section)


class Params(Settings):
    utility: UtilityParams
    consumer: Annotated[
        Annotated[ConsumerParams, Tag("by blocks")] | Annotated[BuyerParams, Tag("by hours")],
        Discriminator(lambda section: "by hours" if _has_months(section) else "by blocks"),
    ]
    thermal: ThermalParams

    @property
    def meters(self) -> set[str]:
        sales = (getattr(self.of_study(name), "sales", None) or {} for name in NAMES)
        return {
            group.demand.series for groups in sales for group in groups.values() if group.series
        }

    @property
    def plant_names(self) -> set[str]:
        """Of all assets, units and signed contracts."""
        sections = [self.of_study(name) for name in NAMES]
        keys = ("portfolio", "signed", "units")
        return {name for section in sections for key in keys for name in getattr(section, key, ())}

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
    content["consumer"] = _consumer_section(layers)
    for study in NAMES:
        content[study] = _without_lapsed_as_of(study, content[study], layers)
    return validated(Params, content, layers, _known_keys())


def _consumer_section(layers: Sequence[Layer]) -> Any:
    """`months` makes it a portfolio and `weeks` the paper's blocks, each with its own defaults."""
    blocks, portfolio = (read_yaml(path) for path in (DEFAULTS_FILE, BUYER_DEFAULTS_FILE))
    content, kept = blocks, dict[str, Any]()
    for layer in layers:
        given = layer.content.get("consumer")
        if isinstance(given, dict):
            if "months" in given and "weeks" in given:
                raise HedgetreeError(
                    f"{layer.origin}: consumer has both months and weeks. Keep months for a "
                    "portfolio, or weeks for the model by blocks."
                )
            is_portfolio = _has_months(content["consumer"])
            if ("weeks" if is_portfolio else "months") in given:
                content = merge(blocks if is_portfolio else portfolio, {"consumer": kept})
            kept |= {key: given[key] for key in KEPT_ACROSS_FORMS if key in given}
        content = merge(content, {"consumer": given})
    return content["consumer"]


def _without_lapsed_as_of(study: str, section: Any, layers: Sequence[Layer]) -> Any:
    """A file that moves `start` back to before an earlier file's `as_of` means another plan."""
    sections = [layer.content.get(study) for layer in layers]
    dated = [
        keys for keys in sections if isinstance(keys, dict) and keys.keys() & {"start", "as_of"}
    ]
    if not isinstance(section, dict) or len(dated) < 2 or "as_of" in dated[-1]:
        return section
    start, as_of = str(section["start"]), str(section.get("as_of"))
    are_dates = start[:1].isdigit() and as_of[:1].isdigit()
    return {**section, "as_of": None} if are_dates and as_of > start else section


def _known_keys() -> set[str]:
    schema = Params.model_json_schema()
    keys = {name for part in (schema, *schema["$defs"].values()) for name in part["properties"]}
    keys = keys.union(*(kind.model_fields for kind in (ASSETS | CONTRACTS).values()))
    return keys - {"members"}
