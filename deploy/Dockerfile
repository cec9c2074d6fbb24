# One image for the scheduler, the workers and the coordinator, because their versions must agree.
# In the root of the repository:  docker build --file deploy/Dockerfile --tag rotor-sweep:0.4.0 .
FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY deploy/constraints.txt deploy/
COPY sweep sweep/
COPY tasks tasks/
RUN pip install --no-cache-dir --constraint deploy/constraints.txt '.[s3,cluster]' \
    && useradd --uid 1000 --user-group --create-home sweep

# As in a local run. The coordinator finds out itself which task kills its worker. It also fetches
# results at once, so there is nothing to spill, and a paused worker would only hang.
ENV DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=0 \
    DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__SPILL=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False \
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False
# Dask would have freed memory handed back at once, which doubles the time of cheap points.
ENV MALLOC_TRIM_THRESHOLD_=134217728 MALLOC_MMAP_THRESHOLD_=33554432

# Compiled kernels are cached in ~/.cache.
ENV HOME=/home/sweep
WORKDIR /home/sweep
# By number, or Kubernetes cannot tell that it is not root.
USER 1000:1000
CMD ["sweep", "--help"]
