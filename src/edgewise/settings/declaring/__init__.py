"""What the sections are made of: options, what they shape, presets, formulas and recorded values."""
