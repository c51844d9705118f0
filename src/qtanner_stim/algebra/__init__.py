"""GF(2) linear algebra, finite groups and small classical codes."""
