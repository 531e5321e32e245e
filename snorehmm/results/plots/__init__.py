"""Pictures of segments and measures. Importing a module here imports matplotlib."""
