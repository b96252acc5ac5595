"""Every setting of the service, in groups. Each part is given the groups that it needs."""

from collections.abc import Mapping
from typing import Any, Self, get_type_hints

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from streamvol.engine.validation import unknown_setting, validate
from streamvol.errors import InputError
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.security import SecuritySettings
from streamvol.service.settings.worker import WorkerSettings
from streamvol.sources.settings import FormatSettings, RegistrySettings


class ServiceSettings:
    """All that a command can be told. Users name a setting without its group.

    >>> settings = ServiceSettings(window=750, group="desk")
    >>> settings.risk.window, settings.kafka.group
    (750, 'desk')
    """

    risk: PortfolioSettings  # those that decide the numbers
    worker: WorkerSettings
    kafka: KafkaSettings
    security: SecuritySettings
    formats: FormatSettings
    registry: RegistrySettings
    ops: OpsSettings

    def __init__(self, /, **values: Any):
        """Raises an InputError that names every setting that is unknown or impossible."""
        self._values = values
        known = self.fields()
        problems = [unknown_setting(name, known) for name in values if name not in known]
        for group, model in _GROUPS.items():
            own = {name: value for name, value in values.items() if name in model.model_fields}
            try:
                setattr(self, group, validate(model, own))
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError("; ".join(problems))

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self._values | changes)

    @staticmethod
    def fields() -> Mapping[str, FieldInfo]:
        return {n: field for model in _GROUPS.values() for n, field in model.model_fields.items()}


_GROUPS: dict[str, type[BaseModel]] = get_type_hints(ServiceSettings)
