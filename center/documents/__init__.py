"""The JSON documents that commands print and the console serves. Their keys are public."""
