"""What lies between the `fm-lms` block and its kernels."""
