"""Imported once by the process that `forked` workers are forks of."""

import streamvol.cli.commands.run
import streamvol.service.kafka.worker  # noqa: F401
from streamvol.service.runtime import load_kernels
from streamvol.service.settings import ServiceSettings

load_kernels(ServiceSettings().risk)
