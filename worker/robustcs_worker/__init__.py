"""The job store in Redis, the RQ task and worker, and the embedded server."""
