"""`tocsin demo`: a throw-away installation with a past, a present and channels to read."""
