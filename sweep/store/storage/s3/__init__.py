"""A store on S3.

Start with `bucket`, which reads and writes it. `aws` finds the credentials and the endpoint.
"""
