# Runs spec.toml into scan.zarr on a Dask cluster of containers. In the root of the repository:
#
#   export SWEEP_USER="$(id -u):$(id -g)"
#   docker compose -f deploy/compose.yaml up --build --scale worker=4 --exit-code-from coordinator
#   docker compose -f deploy/compose.yaml down
#
# Both files are in that root, or in the folder whose absolute path is SWEEP_DATA. The same `up`
# resumes. SWEEP_WORKER_MEMORY, say 8GiB, gives a worker more than one core's share of the memory.
name: rotor-sweep

x-common: &common
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true # passes signals on, and reaps the processes of dead workers
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    <<: *common
    command: dask scheduler --port 8786 --no-dashboard --dashboard-address 127.0.0.1:8787
    healthcheck:
      # On the HTTP port, because the other one logs every connection that is not Dask's.
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8787))"]
      interval: 3s
      start_period: 60s

  worker:
    <<: *common
    # One thread, so that a task that kills its process takes no other with it.
    command: >-
      dask worker tcp://scheduler:8786 --nworkers 1 --nthreads 1 --no-dashboard
      --memory-limit ${SWEEP_WORKER_MEMORY:-auto}
    depends_on: [scheduler]

  coordinator:
    <<: *common
    command: sweep run /data/spec.toml --store /data/scan.zarr --scheduler tcp://scheduler:8786
    # The owner of the folder, so that the store can be written and is theirs afterwards.
    user: ${SWEEP_USER:-1000:1000}
    environment:
      HOME: /tmp # the image's home belongs to uid 1000
    volumes:
      - type: bind
        source: ${SWEEP_DATA:-..}
        target: /data
        bind:
          create_host_path: false # a mistyped folder would be created, and belong to root
    stop_grace_period: 30s # SIGTERM saves the finished work first
    depends_on:
      scheduler:
        condition: service_healthy # the coordinator waits only ten seconds for it
      worker:
        condition: service_started

# Whoever reaches a Dask port can run code there, so none is published and the network has no route
# out. For a store on S3, give the coordinator a second network.
networks:
  default:
    internal: true
