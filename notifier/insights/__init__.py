"""How problems were handled lately, what made the most noise, and what would quieten it."""
