# From the repository's root: docker build -f deploy/Dockerfile -t flpbench:0.1.0 .
FROM python:3.11-slim

# KubeRay's readiness probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml requirements.txt README.md /source/
COPY src /source/src
COPY conf /source/conf
COPY campaigns /source/campaigns
RUN pip install --no-cache-dir -c /source/requirements.txt "/source[cluster,postgres]"

RUN useradd --create-home --uid 1000 flpbench
USER 1000
WORKDIR /home/flpbench
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://none
# New pods then load the default solver's kernels, if their processor is of the builder's kind.
RUN flpbench solve med/500-10
