"""Fields that are more than one box. Each also reads the text that it could be typed as."""
