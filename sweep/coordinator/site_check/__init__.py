"""`sweep check`: try a cluster file with one small job, and tell which step fails.

Start with `worker_trial`. With a [coordinator], `coordinator_trial` submits a job that makes that
trial from a node. Both follow their job with a `TrialJob`.
"""
