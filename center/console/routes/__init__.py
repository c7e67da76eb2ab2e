"""The routes that are not pages: the JSON API, actions, logins, FDSN and monitoring."""
