"""Reasons, alarms and answers as codes with values, which become words only where shown."""
