# Build from the root of the repository: docker build -f docker/Dockerfile -t robustcs .
FROM python:3.11-slim AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY docker/requirements.txt ./
RUN python -m venv /opt/robustcs \
    && /opt/robustcs/bin/pip install --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY robustcs robustcs
COPY worker worker
COPY app app
RUN /opt/robustcs/bin/pip install --no-deps .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 robustcs && install -d -o robustcs -m 700 /data
COPY --from=build /opt/robustcs /opt/robustcs
ENV PATH=/opt/robustcs/bin:$PATH PYTHONUNBUFFERED=1 ROBUSTCS_DATA_DIR=/data
USER 10001
WORKDIR /home/robustcs
EXPOSE 8000
CMD ["robustcs", "serve", "--host", "0.0.0.0"]
