"""A client for the predict-then-calibrate service. Fields have the names that the service gives them."""

from .client import Client
from .errors import ServiceError, ServiceWarning
from .frames import to_frame

__all__ = ["Client", "ServiceError", "ServiceWarning", "to_frame"]
