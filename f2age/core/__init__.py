"""What every layer uses: errors, intervals, the genetic map, settings, seeds, executors and kernels."""
