"""Discovery, confounds, images, atlases, derivative names and writers."""
