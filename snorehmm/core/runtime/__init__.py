"""How work runs: threads, executors, stages and compiling. It knows nothing of sound."""
