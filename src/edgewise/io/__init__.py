"""Files: inputs, images, atlases, tables and derivatives."""
