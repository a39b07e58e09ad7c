"""Message templates, in Liquid, bounded so that any editor may write them."""
