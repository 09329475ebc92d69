# From the repository's root: docker build -f deploy/Dockerfile -t streamdec:0.1.0 .
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml README.md /source/
COPY streamdec /source/streamdec
RUN python -m venv /opt/streamdec && /opt/streamdec/bin/pip install --no-cache-dir /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/streamdec /opt/streamdec
# Kernels are compiled for the CPU that runs them, so the cache starts empty.
RUN useradd --uid 10001 --no-create-home streamdec && install -d -o streamdec /var/cache/streamdec
ENV PATH=/opt/streamdec/bin:$PATH NUMBA_CACHE_DIR=/var/cache/streamdec
USER 10001
EXPOSE 5555 5556 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9464/readyz')"]
ENTRYPOINT ["streamdec"]
CMD ["serve", "--code=window-16k", "--input=tcp://0.0.0.0:5555", "--output=tcp://0.0.0.0:5556", "--metrics=0.0.0.0:9464", "--log-format=json"]
