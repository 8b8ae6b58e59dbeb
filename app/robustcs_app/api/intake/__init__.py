"""From the bytes of a request to something checked and stored."""
