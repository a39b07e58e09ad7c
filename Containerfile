# docs/containers.md says how to build and run this.

# Debian 12 or later, or an image made from it. Its release decides the version of pg_dump.
ARG BASE=docker.io/library/debian:trixie-slim

FROM ${BASE} AS runtime
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates postgresql-client python3 tini \
    && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends python3-venv \
    && /usr/bin/python3 -m venv /opt/tocsin
COPY requirements/run.txt /source/requirements/
RUN /opt/tocsin/bin/pip install --no-cache-dir --requirement /source/requirements/run.txt
COPY . /source
RUN /opt/tocsin/bin/pip install --no-cache-dir --no-deps /source && /opt/tocsin/bin/pip check

FROM runtime
COPY --from=build /opt/tocsin /opt/tocsin
RUN groupadd --gid 10001 tocsin \
    && useradd --uid 10001 --gid tocsin --no-create-home --home-dir /data tocsin \
    && install --directory --owner tocsin --group tocsin --mode 0700 /data
ENV PATH=/opt/tocsin/bin:$PATH TOCSIN_DATA_DIR=/data
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /data
WORKDIR /data
EXPOSE 8000

# Healthy means that the database answers and that a worker is sending.
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m \
    CMD ["python", "-I", "-m", "dashboard.server.probe", "8000"]

# As process 1, Python would ignore a SIGTERM that came before it had set its own handler.
ENTRYPOINT ["tini", "-s", "--", "tocsin"]
CMD ["serve", "--host", "0.0.0.0"]
