"""Decides who must be told what, words each alert, and delivers it."""
