"""The center. Its only public module is `center.api`."""
