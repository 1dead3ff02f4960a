# docs/docker.md says how to use this image. Keep to what both Docker and Buildah 1.28 understand.

# The registry is named, because Podman and Buildah may have no default one.
FROM docker.io/library/debian:bookworm-slim AS system
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_FEATURES=""


FROM system AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && python3 -m venv /opt/venv
WORKDIR /src
COPY requirements.txt .
RUN pip install --no-cache-dir --only-binary :all: -r requirements.txt
# numba reuses compiled code only for the CPU that it was compiled for, so the build and every run
# must name the same one. ENV cannot depend on the architecture, so the name goes in a .pth file,
# which Python runs whenever it starts.
ARG CPU=""
RUN if [ "$(uname -m)" = x86_64 ]; then default=x86-64-v3; else default=generic; fi \
    && echo "import os; os.environ.setdefault('NUMBA_CPU_NAME', '${CPU:-$default}')" \
    > "$(python -c 'import site; print(site.getsitepackages()[0])')/numba_cpu.pth"
COPY . .
# numba skips a cache that it cannot write to, and `docker run --user` may name anyone.
RUN pip install --no-cache-dir --no-deps . \
    && python tools/compile_kernels.py \
    && chmod -R a+rwX /opt/kernels


FROM system
RUN useradd --uid 1000 --no-create-home --home-dir /tmp shellfish \
    && mkdir /data \
    && mkdir --mode 777 /workspace /opt/kernels
COPY --from=build /opt/venv /opt/venv
COPY --from=build /opt/kernels /opt/kernels
ENV HOME=/tmp XDG_DATA_HOME=/workspace
USER 1000
WORKDIR /workspace
VOLUME /workspace
EXPOSE 5006
HEALTHCHECK --start-period=60s --timeout=10s \
    CMD ["python", "-c", "from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:5006/health')"]
ENTRYPOINT ["shellfish"]
CMD ["serve", "--address", "0.0.0.0", "--no-browser"]
