"""DC optimal dispatch, and its N-1 secure form."""

from cascade.flow.dispatch.dispatcher import Dispatcher, dispatch
from cascade.flow.dispatch.result import Dispatch

__all__ = ["Dispatch", "Dispatcher", "dispatch"]
