"""Alert rules: `types` says what each type reads, `mechanisms` judge it, `alerts` acts on that."""
