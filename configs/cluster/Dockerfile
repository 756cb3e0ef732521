# docker build -f cluster/Dockerfile -t IMAGE . from the study's folder. The image holds that whole folder,
# meter files included: push it to a private registry.
FROM python:3.12-slim
# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY cluster/dist /dist
RUN pip install --no-cache-dir -c /dist/constraints.txt "$(ls /dist/parksweep-*.whl)[cluster]"
RUN useradd --create-home --uid 1000 ray
USER 1000
# Without this file, Ray calls cloud metadata addresses.
RUN echo '{}' > ~/ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
COPY --chown=1000 . /study
WORKDIR /study
