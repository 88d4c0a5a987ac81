"""What the kernels for long rows need from a task, and their output in the form of the general kernels'."""
