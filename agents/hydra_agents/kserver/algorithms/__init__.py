"""Reference algorithms of generalized k-server, each with its kernel."""
