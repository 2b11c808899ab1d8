"""What a run needs of Linux: namespaces, processes, scheduling and temporary storage."""
