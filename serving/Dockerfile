# The station install: it answers and serves, with no torch, MLflow or scikit-learn. From the project's root:
#
#   docker build -f serving/Dockerfile -t shopfloor-expert .
#   docker run --rm -v expert:/data shopfloor-expert keys add line-1
#   docker run --rm -v expert:/data -v "$PWD":/in:ro shopfloor-expert models import /in/tiles.zip
#   docker run -d -v expert:/data -p 8000:8000 shopfloor-expert
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/expert \
    && /opt/expert/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/expert /opt/expert
RUN useradd --uid 10001 --create-home expert && install --directory --owner expert /data
USER 10001
ENV PATH=/opt/expert/bin:$PATH EXPERT_HOME=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health/ready')"]
ENTRYPOINT ["expert"]
CMD ["serve", "--host", "0.0.0.0"]
