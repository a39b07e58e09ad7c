"""Stories in which people are paged. They have an author and an oracle of their own."""
