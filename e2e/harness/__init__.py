"""What the end-to-end tests stand on: real PostgreSQL, the built binary, and clients of both."""
