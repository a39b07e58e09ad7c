"""Message templates, in Liquid or Go, bounded so that any editor may write them."""
