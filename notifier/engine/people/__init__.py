"""Who is on call, and how a person is reached. `pager.py` puts the two together."""
