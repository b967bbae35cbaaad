FROM python:3.11-slim AS build
RUN python -m venv /opt/ictalens
COPY . /source
RUN /opt/ictalens/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[formats]"

FROM python:3.11-slim
COPY --from=build /opt/ictalens /opt/ictalens
RUN useradd --create-home --uid 10001 ictalens && install -d -o ictalens -m 700 /data
ENV PATH=/opt/ictalens/bin:$PATH \
    ICTALENS_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/data/kernels
USER ictalens
VOLUME /data
EXPOSE 8000
CMD ["ictalens", "serve", "--host", "0.0.0.0"]
