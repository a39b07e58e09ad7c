"""Alert rules: `types` says what each reads, `mechanisms` judge it, `review` acts on that."""
