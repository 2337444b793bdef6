"""A user's constraints as numbers, and in words when they bind, puzzle or conflict."""
