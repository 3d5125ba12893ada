"""Adapters between training frameworks and a recorder or a widget."""
