"""The room view: what it shows, and the live and still pictures of that."""
