"""A client for the predict-then-calibrate service. Fields have the names that the service gives them."""

from .client import Client
from .errors import ServiceError, ServiceWarning

__all__ = ["Client", "ServiceError", "ServiceWarning"]
